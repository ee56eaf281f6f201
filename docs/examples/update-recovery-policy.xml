<!-- Recovers by rebooting only, up to three times. -->
<esc_datamodel xmlns="http://www.cisco.com/esc/esc">
  <tenants>
    <tenant>
      <name>demo</name>
      <deployments>
        <deployment>
          <name>edge</name>
          <vm_group>
            <name>router</name>
            <recovery_policy>
              <action_on_recovery>REBOOT_ONLY</action_on_recovery>
              <max_retries>3</max_retries>
            </recovery_policy>
          </vm_group>
        </deployment>
      </deployments>
    </tenant>
  </tenants>
</esc_datamodel>
