import { describe, expect, it } from 'vitest';
import { applyEdit, REQUEST_LIMITS, removalEdit, removesDeployment } from '../src/index.ts';
import { after, BASE, edge, editOf, frozen, group, inGroup } from './support.ts';

const FW = `${BASE}/vm_group[name='fw']`;
const nics = [
  { nicid: 0, network: 'mgmt' },
  { nicid: 1, network: 'lan', security_groups: { security_group: ['ssh', 'web'] } },
];
const fw = { name: 'fw', image: 'fw-1', flavor: 'small', interfaces: { interface: nics } };
const lb = { name: 'lb', image: 'lb-1' };
const current = frozen({ name: 'edge', vm_group: [fw, lb] });

const withFw = (changes: object) => ({ deployment: { name: 'edge', vm_group: { name: 'fw', ...changes } } });
const onLan = (content: string) =>
  inGroup(`<interfaces><interface><nicid>1</nicid>${content}</interface></interfaces>`);
const problemsOf = (base, body, options?) => {
  const { config, problems } = applyEdit(base, editOf(body, options));
  expect(config).toBe(base);
  return problems.map(({ code, path }) => [code, path]);
};

describe('operations', () => {
  const { flavor, ...unflavored } = fw;
  const { interfaces, ...unconnected } = fw;
  const withGroups = (...security_group: string[]) => ({
    ...fw,
    interfaces: { interface: [nics[0], { ...nics[1], security_groups: { security_group } }] },
  });

  it.each([
    ['merges a leaf', inGroup('<image>fw-2</image>'), { ...fw, image: 'fw-2' }],
    [
      'creates a leaf',
      inGroup('<bootup_time nc:operation="create">5</bootup_time>'),
      { ...fw, bootup_time: 5 },
    ],
    ['deletes a leaf', inGroup('<flavor nc:operation="delete"/>'), unflavored],
    ['deletes a leaf in JSON', withFw({ flavor: { '@operation': 'delete' } }), unflavored],
    ['deletes a container', inGroup('<interfaces nc:operation="delete"/>'), unconnected],
    ['empties a container', inGroup('<interfaces nc:operation="replace"/>'), unconnected],
    [
      'drops a container with its last entry',
      withFw({ interfaces: { interface: [1, 0].map((nicid) => ({ '@operation': 'delete', nicid })) } }),
      unconnected,
    ],
    [
      'matches an entry by key',
      onLan('<network>wan</network>'),
      { ...fw, interfaces: { interface: [nics[0], { ...nics[1], network: 'wan' }] } },
    ],
    ['replaces an entry', withFw({ '@operation': 'replace', image: 'fw-2' }), { name: 'fw', image: 'fw-2' }],
    [
      'adds to a leaf-list',
      onLan('<security_groups><security_group>dns</security_group></security_groups>'),
      withGroups('ssh', 'web', 'dns'),
    ],
    [
      "deletes a leaf-list's value in JSON",
      withFw({
        interfaces: {
          interface: {
            nicid: 1,
            security_groups: { security_group: [{ '@operation': 'delete', '#text': 'ssh' }] },
          },
        },
      }),
      withGroups('web'),
    ],
    [
      'replaces a leaf-list through its parent',
      onLan('<security_groups nc:operation="replace"><security_group>dns</security_group></security_groups>'),
      withGroups('dns'),
    ],
  ])('%s', (_, body, expected) => {
    const { vm_group } = after(current, body);
    expect(vm_group).toStrictEqual([expected, lb]);
    expect(vm_group[1]).toBe(lb);
  });

  it.each([
    ['a repeated value', inGroup('<image>fw-1</image>')],
    ['a remove of what is absent', edge('<vm_group nc:operation="remove"><name>gone</name></vm_group>')],
    ['an empty container', inGroup('<scaling/>')],
    [
      'a replacement in another order',
      { deployment: { '@operation': 'replace', name: 'edge', vm_group: [lb, fw] } },
    ],
  ])('gives back the same object for %s', (_, body) => {
    expect(after(current, body)).toBe(current);
  });

  it('shares what is untouched inside a changed group', () => {
    expect(after(current, inGroup('<image>fw-2</image>')).vm_group[0].interfaces).toBe(fw.interfaces);
  });

  it('undeploys', () => {
    expect(
      after(current, '<deployment nc:operation="delete"><name>edge</name></deployment>'),
    ).toBeUndefined();
    const removal = { tenant: 'admin', name: 'edge', edit: removalEdit('edge') };
    expect(removesDeployment(removal.edit)).toBe(true);
    expect(applyEdit(current, removal)).toEqual({ config: undefined, problems: [] });
    expect(applyEdit(undefined, removal)).toEqual({ config: undefined, problems: [] });
  });

  it('under the default operation none, does only what is marked', () => {
    const body = inGroup(
      '<image>fw-2</image><scaling><min_active nc:operation="merge">2</min_active></scaling>',
    );
    expect(after(current, body, { defaultOperation: 'none' }).vm_group).toEqual([
      { ...fw, scaling: { min_active: 2 } },
      lb,
    ]);
  });

  it('takes day-0 text from one source', () => {
    const withSource = (source: object) =>
      withFw({ config_data: { configuration: { dst: 'boot', ...source } } });
    const inline = after(current, withSource({ data: 'x' }));
    expect(after(inline, withSource({ file: '/f' })).vm_group[0].config_data.configuration).toEqual([
      { dst: 'boot', file: '/f' },
    ]);
    expect(problemsOf(inline, withSource({ file: '/f', data: 'y' }))).toEqual([
      ['invalid-value', `${FW}/config_data/configuration[dst='boot']`],
    ]);
  });
});

describe('problems', () => {
  it('are all reported, each with its path', () => {
    const body = withFw({
      image: { '@operation': 'delete' },
      flavor: { '@operation': 'create', '#text': 'large' },
      interfaces: {
        interface: [
          { '@operation': 'create', nicid: 0, network: 'x' },
          { nicid: 1, security_groups: { security_group: { '@operation': 'delete', '#text': 'ftp' } } },
          { '@operation': 'delete', nicid: 2 },
          { nicid: 3 },
        ],
      },
      kpi_data: { kpi: { event_name: 'UP', metric_value: 1, metric_cond: 'GT', metric_collector: {} } },
    });
    expect(problemsOf(current, body)).toEqual([
      ['data-exists', `${FW}/flavor`],
      ['data-exists', `${FW}/interfaces/interface[nicid='0']`],
      ['data-missing', `${FW}/interfaces/interface[nicid='1']/security_groups/security_group[.='ftp']`],
      ['data-missing', `${FW}/interfaces/interface[nicid='2']`],
      ['missing-element', `${FW}/interfaces/interface[nicid='3']/network`],
      ['missing-element', `${FW}/kpi_data/kpi[event_name='UP']/metric_collector`],
    ]);
  });

  it('include the deployment itself', () => {
    const marked = (operation: string) => ({ deployment: { '@operation': operation, name: 'edge' } });
    expect(problemsOf(current, marked('create'))).toEqual([['data-exists', BASE]]);
    expect(problemsOf(undefined, marked('delete'))).toEqual([['data-missing', BASE]]);
  });

  it('include an unknown entry under the default operation none', () => {
    expect(problemsOf(current, edge(group('<image>i</image>', 'new')), { defaultOperation: 'none' })).toEqual(
      [['data-missing', `${BASE}/vm_group[name='new']`]],
    );
  });

  it('never hold a day-0 value', () => {
    const variable = { name: 'V', val: { '@operation': 'delete', '#text': 'hunter2' } };
    expect(
      problemsOf(current, withFw({ config_data: { configuration: { dst: 'boot', variable } } })),
    ).toEqual([['data-missing', `${FW}/config_data/configuration[dst='boot']/variable[name='V']/val`]]);
  });

  it('are cut short', () => {
    const vm_group = Array.from({ length: 500 }, (_, index) => ({
      name: `g${index}`,
      interfaces: { interface: { nicid: 0 } },
    }));
    expect(problemsOf(current, { deployment: { name: 'edge', vm_group } })).toHaveLength(
      REQUEST_LIMITS.problems + 1,
    );
  });
});

describe('members follow the groups', () => {
  const placed = {
    name: 'edge',
    policies: {
      placement: [
        { target_vm_group_ref: 'fw', type: 'affinity', vm_group_ref: ['lb', 'db'] },
        { target_vm_group_ref: 'lb', type: 'affinity', vm_group_ref: ['db'] },
      ],
      placement_group: [{ name: 'apart', type: 'anti_affinity', vm_group: ['fw', 'lb'] }],
      startup: [
        { target_vm_group_ref: 'lb', depends_on: [{ vm_group_ref: 'db' }] },
        { target_vm_group_ref: 'fw', depends_on: [{ vm_group_ref: 'lb' }, { vm_group_ref: 'db' }] },
      ],
    },
    vm_group: [fw, lb, { name: 'db', image: 'db-1' }],
  };
  const member = (content: string) =>
    `<policies><placement_group><name>apart</name>${content}</placement_group></policies>`;

  it('so that an edit which removes a group and still lists it can be repeated', () => {
    const body = edge(
      `${member('<vm_group>lb</vm_group>')}<vm_group nc:operation="remove"><name>lb</name></vm_group>`,
    );
    const once = after(placed, body);
    expect(after(once, body)).toBe(once);
  });

  it.each([
    ['left out', ''],
    ['deleted as well', member('<vm_group nc:operation="delete">lb</vm_group>')],
    ['still listed', member('<vm_group>lb</vm_group>')],
  ])('when the member is %s', (_, policies) => {
    expect(
      after(placed, edge(`${policies}<vm_group nc:operation="delete"><name>lb</name></vm_group>`)).policies,
    ).toStrictEqual({
      placement: [{ target_vm_group_ref: 'fw', type: 'affinity', vm_group_ref: ['db'] }],
      placement_group: [{ name: 'apart', type: 'anti_affinity', vm_group: ['fw'] }],
      startup: [{ target_vm_group_ref: 'fw', depends_on: [{ vm_group_ref: 'db' }] }],
    });
  });
});

describe('pools', () => {
  const lan = {
    network: 'lan',
    gateway: '192.0.2.1',
    ip_address: ['192.0.2.5'],
    ip_address_range: [{ start: '192.0.2.10', end: '192.0.2.19' }],
  };
  const mgmt = { network: 'mgmt', ip_address: ['198.51.100.5'] };
  const macs = { network: 'lan', mac_address: ['02:00:00:00:00:01'] };
  const scaling = {
    min_active: 1,
    max_active: 2,
    static_ip_address_pool: [lan, mgmt],
    static_mac_address_pool: [macs],
  };
  const pooled = {
    name: 'edge',
    vm_group: [
      { ...fw, scaling },
      { ...lb, scaling },
    ],
  };
  const scaled = (changes: object) => after(pooled, withFw({ scaling: changes })).vm_group[0].scaling;
  const listed = { network: 'lan', ip_address: ['192.0.2.7', '192.0.2.6'] };

  it.each(['min_active', 'max_active'])('take exactly the listed addresses when %s changes', (limit) => {
    const static_mac_address_pool = [
      { network: 'lan', mac_address_range: [{ start: '02:00:00:00:00:02', end: '02:00:00:00:00:09' }] },
    ];
    expect(scaled({ [limit]: 3, static_ip_address_pool: listed, static_mac_address_pool })).toStrictEqual({
      ...scaling,
      [limit]: 3,
      static_ip_address_pool: [{ ...listed, gateway: '192.0.2.1' }, mgmt],
      static_mac_address_pool,
    });
  });

  it('merge when the limits are only repeated', () => {
    const [pool] = scaled({ min_active: 1, static_ip_address_pool: listed }).static_ip_address_pool;
    expect(pool).toEqual({ ...lan, ip_address: ['192.0.2.5', '192.0.2.7', '192.0.2.6'] });
  });

  it("merge when it is another group's limit that changes", () => {
    const vm_group = [
      { name: 'fw', scaling: { static_ip_address_pool: listed } },
      { name: 'lb', scaling: { min_active: 2 } },
    ];
    const [first] = after(pooled, { deployment: { name: 'edge', vm_group } }).vm_group;
    expect(first.scaling.static_ip_address_pool[0].ip_address).toContain('192.0.2.5');
  });

  it('keep their addresses when none are listed', () => {
    expect(scaled({ min_active: 2, static_ip_address_pool: { network: 'lan' } }).static_ip_address_pool).toBe(
      scaling.static_ip_address_pool,
    );
  });

  it('lose only the address that is deleted', () => {
    const { ip_address, ...rest } = lan;
    const static_ip_address_pool = {
      network: 'lan',
      ip_address: { '@operation': 'delete', '#text': '192.0.2.5' },
    };
    expect(scaled({ min_active: 2, static_ip_address_pool }).static_ip_address_pool).toStrictEqual([
      rest,
      mgmt,
    ]);
  });
});

describe('FALSE log', () => {
  const [LOG, RECOVER, BOOTED] = ['FALSE log', 'FALSE recover autohealing', 'TRUE servicebooted.sh'];
  const ruled = (...rule: object[]) => withFw({ rules: { admin_rules: { rule } } });
  const healing = after(
    current,
    ruled({ event_name: 'UP', action: [BOOTED, RECOVER] }, { event_name: 'OTHER', action: [RECOVER] }),
  );

  it.each([
    ['takes the place of recovery', [LOG], [BOOTED, LOG]],
    ['does so in any spelling', [BOOTED, '"false  LOG"'], [BOOTED, LOG]],
    ['joins recovery if the edit names both', [LOG, RECOVER], [BOOTED, RECOVER, LOG]],
    ['joins recovery if it is created', [{ '@operation': 'create', '#text': LOG }], [BOOTED, RECOVER, LOG]],
    ['leaves recovery if it is removed', [{ '@operation': 'remove', '#text': LOG }], [BOOTED, RECOVER]],
    [
      'can come with a delete of recovery',
      [LOG, { '@operation': 'delete', '#text': RECOVER }],
      [BOOTED, LOG],
    ],
    ['is the only action that replaces one', ['ALWAYS log'], [BOOTED, RECOVER, 'ALWAYS log']],
  ])('%s', (_, action, expected) => {
    const { rule } = after(healing, ruled({ event_name: 'UP', action })).vm_group[0].rules.admin_rules;
    expect(rule.map(({ action }) => action)).toEqual([expected, [RECOVER]]);
  });
});
