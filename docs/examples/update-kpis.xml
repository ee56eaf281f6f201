<!-- Polls less often, and logs a failure in place of recovering from it. Actions merge, so the old one is deleted. -->
<esc_datamodel xmlns="http://www.cisco.com/esc/esc" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">
  <tenants>
    <tenant>
      <name>demo</name>
      <deployments>
        <deployment>
          <name>edge</name>
          <vm_group>
            <name>router</name>
            <kpi_data>
              <kpi>
                <event_name>VM_ALIVE</event_name>
                <metric_collector>
                  <poll_frequency>20</poll_frequency>
                </metric_collector>
              </kpi>
            </kpi_data>
            <rules>
              <admin_rules>
                <rule>
                  <event_name>VM_ALIVE</event_name>
                  <action nc:operation="delete">FALSE recover autohealing</action>
                  <action>FALSE log</action>
                </rule>
              </admin_rules>
            </rules>
          </vm_group>
        </deployment>
      </deployments>
    </tenant>
  </tenants>
</esc_datamodel>
