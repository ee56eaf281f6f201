/** A first deployment, which runs as it is on the simulator. */
export const STARTER = `<!-- Two VMs that are pinged, and recovered if they fail. -->
<esc_datamodel xmlns="http://www.cisco.com/esc/esc">
  <tenants>
    <tenant>
      <name>demo</name>
      <deployments>
        <deployment>
          <name>hello</name>
          <vm_group>
            <name>web</name>
            <!-- Name your own image, flavor and network. -->
            <image>cirros</image>
            <flavor>m1.tiny</flavor>
            <interfaces>
              <interface>
                <nicid>0</nicid>
                <network>mgmt</network>
              </interface>
            </interfaces>
            <scaling>
              <min_active>2</min_active>
              <max_active>2</max_active>
            </scaling>
            <!-- A ping gives 100 for an answer, else 0. -->
            <kpi_data>
              <kpi>
                <event_name>VM_ALIVE</event_name>
                <metric_value>1</metric_value>
                <metric_cond>GT</metric_cond>
                <metric_collector>
                  <type>ICMPPing</type>
                </metric_collector>
              </kpi>
            </kpi_data>
            <rules>
              <admin_rules>
                <rule>
                  <event_name>VM_ALIVE</event_name>
                  <action>TRUE servicebooted.sh</action>
                  <action>FALSE recover autohealing</action>
                </rule>
              </admin_rules>
            </rules>
          </vm_group>
        </deployment>
      </deployments>
    </tenant>
  </tenants>
</esc_datamodel>
`;
