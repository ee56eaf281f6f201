<!-- Deletes an ephemeral network that nothing uses. -->
<esc_datamodel xmlns="http://www.cisco.com/esc/esc" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">
  <tenants>
    <tenant>
      <name>demo</name>
      <deployments>
        <deployment>
          <name>edge</name>
          <networks>
            <network nc:operation="delete">
              <name>spare</name>
            </network>
          </networks>
        </deployment>
      </deployments>
    </tenant>
  </tenants>
</esc_datamodel>
