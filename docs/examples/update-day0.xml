<!-- Changes day-0 data. Running VMs keep theirs; the next redeploy or scale-out uses this. -->
<esc_datamodel xmlns="http://www.cisco.com/esc/esc">
  <tenants>
    <tenant>
      <name>demo</name>
      <deployments>
        <deployment>
          <name>edge</name>
          <vm_group>
            <name>router</name>
            <config_data>
              <configuration>
                <dst>router.cfg</dst>
                <data>sync-address $NICID_2_IP_ADDRESS ntp ${NTP}</data>
                <variable>
                  <name>NTP</name>
                  <val>ntp.example.net</val>
                </variable>
              </configuration>
            </config_data>
          </vm_group>
        </deployment>
      </deployments>
    </tenant>
  </tenants>
</esc_datamodel>
