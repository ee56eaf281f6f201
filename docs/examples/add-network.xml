<!-- Adds an ephemeral network: one that is made for this deployment, and goes with it. -->
<esc_datamodel xmlns="http://www.cisco.com/esc/esc">
  <tenants>
    <tenant>
      <name>demo</name>
      <deployments>
        <deployment>
          <name>edge</name>
          <networks>
            <network>
              <name>backup</name>
              <subnet>
                <name>backup-v4</name>
                <address>203.0.113.0</address>
                <netmask>255.255.255.0</netmask>
                <gateway>203.0.113.1</gateway>
              </subnet>
            </network>
          </networks>
        </deployment>
      </deployments>
    </tenant>
  </tenants>
</esc_datamodel>
