<!-- Deletes a static IP pool none of whose addresses is in use. -->
<esc_datamodel xmlns="http://www.cisco.com/esc/esc" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">
  <tenants>
    <tenant>
      <name>demo</name>
      <deployments>
        <deployment>
          <name>edge</name>
          <vm_group>
            <name>logger</name>
            <scaling>
              <static_ip_address_pool nc:operation="delete">
                <network>sync</network>
              </static_ip_address_pool>
            </scaling>
          </vm_group>
        </deployment>
      </deployments>
    </tenant>
  </tenants>
</esc_datamodel>
