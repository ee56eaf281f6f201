<!-- Adds an interface to every VM of a group. -->
<esc_datamodel xmlns="http://www.cisco.com/esc/esc">
  <tenants>
    <tenant>
      <name>demo</name>
      <deployments>
        <deployment>
          <name>edge</name>
          <vm_group>
            <name>router</name>
            <interfaces>
              <interface>
                <nicid>3</nicid>
                <network>data-b</network>
                <allowed_address_pairs>
                  <address>
                    <ip_address>203.0.113.0</ip_address>
                    <netmask>255.255.255.0</netmask>
                  </address>
                </allowed_address_pairs>
              </interface>
            </interfaces>
          </vm_group>
        </deployment>
      </deployments>
    </tenant>
  </tenants>
</esc_datamodel>
