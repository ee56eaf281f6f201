<!-- Lowers max_active below the count of VMs, which removes the newest. -->
<esc_datamodel xmlns="http://www.cisco.com/esc/esc">
  <tenants>
    <tenant>
      <name>demo</name>
      <deployments>
        <deployment>
          <name>edge</name>
          <vm_group>
            <name>router</name>
            <scaling>
              <min_active>1</min_active>
              <max_active>1</max_active>
            </scaling>
          </vm_group>
        </deployment>
      </deployments>
    </tenant>
  </tenants>
</esc_datamodel>
