// Parts of a deployment, in its JSON form.

export const DELETE = { '@operation': 'delete' };

export const groups = (...vm_group: object[]) => ({ vm_group });
export const size = (min_active: number, max_active = min_active) => ({
  scaling: { min_active, max_active },
});
export const nics = (...list: object[]) => ({ interfaces: { interface: list } });

export const liveness = (type = 'ICMPPing', metric_value = '1') => ({
  kpi_data: {
    kpi: { event_name: 'VM_ALIVE', metric_value, metric_cond: 'GT', metric_collector: { type, nicid: 0 } },
  },
});

/** A group with ESC's stock liveness KPI and rule. */
export const group = (name: string, count: number, more: object = {}) => ({
  name,
  image: 'v1',
  flavor: 'small',
  ...size(count),
  ...nics({ nicid: 0, network: 'mgmt' }),
  ...liveness(),
  rules: {
    admin_rules: {
      rule: { event_name: 'VM_ALIVE', action: ['TRUE servicebooted.sh', 'FALSE recover autohealing'] },
    },
  },
  ...more,
});

/** An edit of the group `web`. */
export const web = (content: object) => groups({ name: 'web', ...content });

export const network = (name: string) => ({
  networks: { network: { name, subnet: { name: 'v4', address: '198.18.1.0', netmask: '24' } } },
});

export const volumes = (...volume: object[]) => ({ volumes: { volume } });

/** One policy for each entry, whose script is named like it. */
export const hooks = (stages: Record<string, string>, folder = '/hooks') => ({
  policies: {
    policy: Object.entries(stages).map(([name, stage]) => ({
      name,
      conditions: { condition: { name: stage } },
      actions: {
        action: {
          name,
          type: 'SCRIPT',
          properties: { property: { name: 'script_filename', value: `${folder}/${name}` } },
        },
      },
    })),
  },
});
