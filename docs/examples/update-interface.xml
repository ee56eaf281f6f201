<!-- Moves an interface to another network. On OpenStack its port is replaced, under the same nicid. -->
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
                <nicid>1</nicid>
                <network>data-b</network>
              </interface>
            </interfaces>
          </vm_group>
        </deployment>
      </deployments>
    </tenant>
  </tenants>
</esc_datamodel>
