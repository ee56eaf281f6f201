<!-- Upgrades demo/ledger. Apply it with the option rollout=1, which replaces the running VMs one at a time. -->
<esc_datamodel xmlns="http://www.cisco.com/esc/esc">
  <tenants>
    <tenant>
      <name>demo</name>
      <deployments>
        <deployment>
          <name>ledger</name>
          <vm_group>
            <name>store</name>
            <image>guest-v2</image>
          </vm_group>
        </deployment>
      </deployments>
    </tenant>
  </tenants>
</esc_datamodel>
