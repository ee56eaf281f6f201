<!-- Undeploys demo/edge, and cancels whatever it was doing. -->
<esc_datamodel xmlns="http://www.cisco.com/esc/esc" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">
  <tenants>
    <tenant>
      <name>demo</name>
      <deployments>
        <deployment nc:operation="delete">
          <name>edge</name>
        </deployment>
      </deployments>
    </tenant>
  </tenants>
</esc_datamodel>
