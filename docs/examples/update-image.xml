<!-- Changes the image. Running VMs keep theirs, unless the request has the option rollout=N. -->
<esc_datamodel xmlns="http://www.cisco.com/esc/esc">
  <tenants>
    <tenant>
      <name>demo</name>
      <deployments>
        <deployment>
          <name>edge</name>
          <vm_group>
            <name>router</name>
            <image>cirros-2</image>
          </vm_group>
        </deployment>
      </deployments>
    </tenant>
  </tenants>
</esc_datamodel>
