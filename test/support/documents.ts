// Requests in their JSON form, from small parts.

export const TENANT = 'acme';
export const DELETE = { '@operation': 'delete' };

export function edit(name: string, content: object = {}, tenant = TENANT) {
  return {
    esc_datamodel: {
      tenants: { tenant: { name: tenant, deployments: { deployment: { name, ...content } } } },
    },
  };
}

export const editGroups = (name: string, ...vm_group: object[]) => edit(name, { vm_group });
export const undeploy = (name: string, tenant = TENANT) => edit(name, DELETE, tenant);

export const scaling = (min_active: number, max_active = min_active, more: object = {}) => ({
  scaling: { min_active, max_active, ...more },
});

export const nic = (nicid: number, network: string, more: object = {}) => ({ nicid, network, ...more });
export const nics = (...list: object[]) => ({ interfaces: { interface: list } });

export const pool = (network: string, ...ip_address: string[]) => ({ network, ip_address });
export const pools = (...list: object[]) => ({ static_ip_address_pool: list });

export const networks = (...list: object[]) => ({ networks: { network: list } });
/** `prefix` is the first three parts of a /24. */
export const network = (name: string, prefix: string) => ({
  name,
  subnet: {
    name: `${name}-v4`,
    address: `${prefix}.0`,
    netmask: '255.255.255.0',
    gateway: `${prefix}.1`,
    dhcp: false,
  },
});

export const day0 = (dst: string, data: string) => ({ config_data: { configuration: { dst, data } } });

export function kpi(event_name: string, type: string, more: object = {}, collector: object = {}) {
  return {
    event_name,
    metric_value: '1',
    metric_cond: 'GT',
    metric_type: 'UINT32',
    metric_collector: {
      type,
      nicid: 0,
      poll_frequency: 1,
      polling_unit: 'seconds',
      continuous_alarm: false,
      ...collector,
    },
    ...more,
  };
}

export const rule = (event_name: string, ...action: string[]) => ({ event_name, action });
export const kpis = (...list: object[]) => ({ kpi_data: { kpi: list } });
export const rules = (...list: object[]) => ({ rules: { admin_rules: { rule: list } } });

export const ALIVE_KPI = kpi('VM_ALIVE', 'ICMPPing');
export const HEALING_RULE = rule(
  'VM_ALIVE',
  'ALWAYS log',
  'TRUE servicebooted.sh',
  'FALSE recover autohealing',
);
/** ESC's stock liveness KPI and rule. */
export const HEALING = { ...kpis(ALIVE_KPI), ...rules(HEALING_RULE) };

/** A group of one VM on `mgmt`, without KPIs. */
export function group(name: string, ...parts: object[]) {
  const base = { name, image: 'cirros', flavor: 'm1.tiny', bootup_time: 120, recovery_wait_time: 0 };
  return Object.assign(base, nics(nic(0, 'mgmt')), scaling(1), ...parts);
}

export const on = (vim_id: string) => ({ locator: { vim_id } });

export const serviceAction = (depName: string, actionType: string, tenantName = TENANT) => ({
  serviceAction: { actionType, tenantName, depName },
});
export const vmAction = (vmName: string, actionType: string, force = true) => ({
  vmAction: { actionType, vmName, force },
});

let names = 0;
/** For tests that share one Refit. */
export const freshName = (stem = 'dep') => `${stem}${++names}`;

/** For a group whose VMs miss their boot deadline at once. */
export const NEVER_BOOTS = { image: 'noboot', bootup_time: 0 };
