import { describe, expect, it } from 'vitest';
import { ESC_NAMESPACE, NETCONF_NAMESPACE, removesDeployment } from '../src/index.ts';
import {
  accepted,
  BASE,
  configOf,
  datamodel,
  day0,
  edge,
  editOf,
  group,
  inGroup,
  refusal,
} from './support.ts';

const plain = inGroup('<image>fw-1</image>');
const config = { name: 'edge', vm_group: [{ name: 'fw', image: 'fw-1' }] };
const inRpc = (content: string) => `<rpc xmlns="${NETCONF_NAMESPACE}" message-id="1">${content}</rpc>`;
const editConfig = (content: string, parameters = '') =>
  inRpc(`<edit-config><target><running/></target>${parameters}<config>${content}</config></edit-config>`);
const firstGroup = (content: string) => configOf(inGroup(`<image>i</image>${content}`)).vm_group[0];

describe('the same deployment', () => {
  it.each([
    ['bare', plain],
    ['with no namespace', datamodel(plain)],
    ["in ESC's namespace", datamodel(plain, ` xmlns="${ESC_NAMESPACE}"`)],
    ["in NETCONF's namespace", datamodel(plain, ` xmlns="${NETCONF_NAMESPACE}"`)],
    ['with prefixes', datamodel(plain, ` xmlns:e="${ESC_NAMESPACE}"`).replace(/<\/?/g, '$&e:')],
    ['in config', `<config>${datamodel(plain)}</config>`],
    ['in edit-config', `<edit-config><config>${datamodel(plain)}</config></edit-config>`],
    ['in rpc', editConfig(datamodel(plain))],
    ['with source for target', editConfig(datamodel(plain)).replaceAll('target', 'source')],
    ['with an undeclared nc', `<nc:config>${plain}</nc:config>`],
    ['with deployment_name', plain.replace('<name>edge</name>', '<deployment_name>edge</deployment_name>')],
    ['in the wrong case', plain.replaceAll('image', 'Image').replaceAll('vm_group', 'VM_GROUP')],
    ['with padded values', plain.replace('edge', '\n  edge ').replace('fw-1', ' fw-1\t')],
    ['with the key last', `<deployment>${group('<image>fw-1</image>')}<name>edge</name></deployment>`],
    [
      'with comments and instructions',
      `<!-- a & <b> --><?note x="1"?>${plain.replace('fw-1', 'fw<!-- c -->-1')}`,
    ],
    [
      'with empty containers',
      inGroup('<image>fw-1</image><interfaces/><rules><admin_rules> </admin_rules></rules>'),
    ],
    [
      'with version and tenant flags',
      datamodel(plain)
        .replace('<tenants>', '<version>1.0.0</version>$&')
        .replace(
          '<deployments>',
          '<vim_mapping>false</vim_mapping><managed_resource>true</managed_resource>$&',
        ),
    ],
    ['as JSON', { deployment: config }],
    [
      'as JSON with one-entry lists as objects',
      { deployment: { name: 'edge', vm_group: config.vm_group[0] } },
    ],
    [
      "as JSON with the module's name",
      {
        'esc:esc_datamodel': {
          tenants: { tenant: [{ name: 'admin', deployments: { deployment: [config] } }] },
        },
      },
    ],
    [
      'as JSON that was converted from XML',
      { config: { deployment: { '@xmlns': ESC_NAMESPACE, ...config } } },
    ],
  ])('%s', (_, body) => {
    const flagged = String(body).includes('vim_mapping');
    expect(accepted(body)).toStrictEqual({
      ok: true,
      warnings: [],
      command: {
        kind: 'edit',
        deletedTenants: [],
        edits: [{ tenant: 'admin', name: 'edge', edit: expect.anything() }],
        ...(flagged && { tenantEdits: [{ name: 'admin', edit: expect.anything(), creates: false }] }),
      },
    });
    expect(configOf(body)).toStrictEqual(config);
  });
});

describe('values', () => {
  it('keeps text exactly as written', () => {
    const expected = { name: '007', vm_group: [{ name: '1e3', image: '1.10', flavor: 'true' }] };
    const xml = `<deployment><name>007</name>${group('<image>1.10</image><flavor>true</flavor>', '1e3')}</deployment>`;
    expect(configOf(xml)).toEqual(expected);
    expect(
      configOf('{"deployment":{"name":"007","vm_group":{"name":1e3,"image":1.10,"flavor":true}}}'),
    ).toEqual(expected);
  });

  it.each([
    ['"120"', 120],
    ['120.0', 120],
    ['"-1"', -1],
    ['"-0"', 0],
  ])('takes %s as a whole number', (written, value) => {
    const body = `{"deployment":{"name":"edge","vm_group":{"name":"fw","image":"i","bootup_time":${written}}}}`;
    expect(accepted(body).command.edits[0].edit.vm_group[0].bootup_time).toBe(value);
  });

  it('takes flags and enumerations in any case', () => {
    const content =
      '<scaling><elastic>False</elastic></scaling><recovery_policy><recovery_type>manual</recovery_type></recovery_policy>';
    expect(firstGroup(content)).toMatchObject({
      scaling: { elastic: false },
      recovery_policy: { recovery_type: 'MANUAL' },
    });
  });

  it.each([
    '"FALSE recover autohealing"',
    "'FALSE recover autohealing'",
    'FALSE RECOVER AUTOHEALING',
    ' " false  recover\n autohealing " ',
  ])('stores the action %j in one spelling', (action) => {
    const rule = `<rule><event_name>UP</event_name><action>${action}</action></rule>`;
    expect(firstGroup(`<rules><admin_rules>${rule}</admin_rules></rules>`).rules.admin_rules.rule).toEqual([
      { event_name: 'UP', action: ['FALSE recover autohealing'] },
    ]);
  });

  it('stores ICMPPING as ICMPPing', () => {
    const kpi = {
      event_name: 'UP',
      metric_value: 1,
      metric_cond: 'GT',
      metric_collector: { type: 'ICMPPING' },
    };
    const { vm_group } = configOf({
      deployment: { name: 'edge', vm_group: { name: 'fw', image: 'i', kpi_data: { kpi } } },
    });
    expect(vm_group[0].kpi_data.kpi).toEqual([
      { ...kpi, metric_value: '1', metric_collector: { type: 'ICMPPing' } },
    ]);
  });

  it.each([
    ['ip_address', '2001:0DB8:0:0:0:0:0:0001', '2001:db8::1'],
    ['ip_address', '::192.0.2.1', '::c000:201'],
    ['ip_address', '192.0.2.1', '192.0.2.1'],
    ['mac_address', 'FA:16:3E:00:00:0A', 'fa:16:3e:00:00:0a'],
    ['mac_address', 'FA-16-3E-00-00-0A', 'fa:16:3e:00:00:0a'],
    ['mac_address', 'fa16.3e00.000a', 'fa:16:3e:00:00:0a'],
  ])('stores the %s %s as %s', (leaf, written, stored) => {
    const nic = `<interface><nicid>1</nicid><network>n</network><${leaf}>${written}</${leaf}></interface>`;
    expect(firstGroup(`<interfaces>${nic}</interfaces>`).interfaces.interface[0][leaf]).toBe(stored);
  });

  it('merges repeated containers', () => {
    const nics = [1, 3].map(
      (nicid) =>
        `<interfaces><interface><nicid>${nicid}</nicid><network>n</network></interface></interfaces>`,
    );
    expect(firstGroup(nics.join('')).interfaces.interface.map(({ nicid }) => nicid)).toEqual([1, 3]);
  });

  it.each([
    ['\n  hostname fw  \n\n', '\n  hostname fw  \n\n'],
    ['a&#13;\r\nb', 'a\r\nb'],
    [' <![CDATA[<a> &amp; ]]>&#x1F600;', ' <a> &amp; 😀'],
    ['', ''],
  ])('keeps every character of the day-0 text %j', (written, stored) => {
    const [file] = configOf(
      day0(`<data>${written}</data><variable><name>V</name><val>${written}</val></variable>`),
    ).vm_group[0].config_data.configuration;
    expect(file).toEqual({ dst: 'boot', data: stored, variable: [{ name: 'V', val: [stored] }] });
  });

  it("takes a banner's control character in JSON", () => {
    const configuration = [{ dst: 'boot', data: 'banner motd \u0003hi\u0003' }];
    const deployment = {
      name: 'edge',
      vm_group: [{ name: 'fw', image: 'i', config_data: { configuration } }],
    };
    expect(configOf({ deployment })).toEqual(deployment);
  });

  it("treats names of JavaScript's own as text", () => {
    const groups = ['__proto__', 'constructor'].map((name) => ({ name, image: 'toString' }));
    expect(configOf({ deployment: { name: '__proto__', vm_group: groups } }).vm_group).toEqual(groups);
  });
});

describe('warnings', () => {
  it.each([
    [
      '<scaling><min_standby>1</min_standby></scaling>',
      'scaling/min_standby',
      { scaling: { min_standby: 1 } },
    ],
    ['<flavor id="1">small</flavor>', 'flavor', { flavor: 'small' }],
  ])('stores %s, with a warning', (content, path, stored) => {
    expect(firstGroup(content)).toMatchObject(stored);
    expect(accepted(inGroup(content)).warnings).toMatchObject([
      { path: `${BASE}/vm_group[name='fw']/${path}`, line: 1 },
    ]);
  });

  it('does not warn about deleting what is only stored', () => {
    expect(accepted(inGroup('<software_version nc:operation="delete"/>')).warnings).toEqual([]);
  });
});

describe('operations', () => {
  const xml = (attributes: string) => `<deployment ${attributes}><name>edge</name></deployment>`;
  const json = (members: object) => ({ deployment: { name: 'edge', ...members } });

  it.each([
    xml('nc:operation="delete"'),
    xml(`xmlns:nc="${ESC_NAMESPACE}" nc:operation="delete"`),
    xml(`xc:operation="delete" xmlns:xc="${NETCONF_NAMESPACE}"`),
    xml("nc:operation=' Remove '"),
    json({ '@operation': 'delete' }),
    json({ '@nc:operation': 'delete' }),
    json({ 'nc:operation': 'delete' }),
    json({ '@': { 'ietf-netconf:operation': 'delete' } }),
  ])('counts %j', (body) => {
    expect(removesDeployment(editOf(body).edit)).toBe(true);
  });

  it.each([
    xml('operation="delete"'),
    xml('xc:operation="delete"'),
    xml('xmlns:nc="urn:other" nc:operation="delete"'),
    xml(`xmlns:e="${ESC_NAMESPACE}" e:operation="delete"`),
    xml('nc:operaton="delte"'),
    xml('nc:Operation="delete"'),
    xml('action="delete"'),
    xml('delete="true"'),
    xml('nc:operation="erase"'),
    xml('nc:operation="none"'),
    xml(`xmlns:xc="${NETCONF_NAMESPACE}" nc:operation="delete" xc:operation="merge"`),
    `<config nc:operation="delete">${edge()}</config>`,
    json({ operation: 'delete' }),
    json({ _operation: 'delete' }),
    json({ '@op': 'delete' }),
    json({ '@xc:operation': 'delete' }),
    json({ '@': { 'other:operation': 'delete' } }),
    json({ '@version': { 'ietf-netconf:operation': 'delete' } }),
    { '@operation': 'delete', ...json({}) },
  ])('refuses %j, which must not become a merge', (body) => {
    expect(refusal(body)).toMatchObject([{ message: expect.stringMatching(/operation/), line: 1 }]);
  });

  it('ignores what is under a deleted node', () => {
    const deleted =
      '<vm_group nc:operation="delete"><image/>...<nonsense/><name>fw</name><vm_flavor/></vm_group>';
    expect(editOf(edge(deleted)).edit).toEqual({
      name: 'edge',
      vm_group: [{ '@operation': 'delete', name: 'fw' }],
    });
  });

  it.each(['tenant', 'deployments'])('reads a delete of %s as undeploying the tenant', (element) => {
    const body = datamodel(plain).replace(`<${element}>`, `<${element} nc:operation="delete">`);
    const tenantEdits =
      element === 'tenant'
        ? [{ name: 'admin', edit: { '@operation': 'remove', name: 'admin' }, creates: false }]
        : undefined;
    expect(accepted(body).command).toEqual({
      kind: 'edit',
      edits: [],
      deletedTenants: ['admin'],
      tenantEdits,
    });
  });

  it.each([
    ['esc_datamodel', 'delete'],
    ['tenants', 'remove'],
    ['esc_datamodel', 'replace'],
    ['tenants', 'replace'],
    ['tenant', 'replace'],
    ['deployments', 'replace'],
  ])('refuses %s with %s', (element, operation) => {
    const body = datamodel(plain).replace(`<${element}>`, `<${element} nc:operation="${operation}">`);
    expect(refusal(body)).toMatchObject([
      { code: 'operation-not-supported', message: expect.stringContaining('does not name') },
    ]);
  });

  it('hands each deployment the operation that it inherits', () => {
    const operationOf = (body: string, defaultOperation) =>
      editOf(body, { defaultOperation }).edit['@operation'];
    expect(operationOf(plain, 'replace')).toBe('replace');
    expect(operationOf(xml('nc:operation="delete"'), 'none')).toBe('delete');
    expect(operationOf(editConfig(plain, '<default-operation>none</default-operation>'), 'replace')).toBe(
      'none',
    );
    expect(operationOf(datamodel(plain, ' nc:operation="create"'), 'none')).toBe('create');
    expect(operationOf(datamodel(plain, ' nc:operation="merge"'), 'none')).toBeUndefined();
  });

  it("passes on an edit-config's test and error options", () => {
    const parameters = '<test-option>test-only</test-option><error-option>rollback-on-error</error-option>';
    expect(accepted(editConfig(plain, parameters)).options).toEqual({
      dry_run: true,
      on_failure: 'rollback',
    });
    expect(accepted(editConfig(plain, '<test-option>set</test-option>')).options).toBeUndefined();
  });

  it('gives each deployment of each tenant its own edit', () => {
    const tenant = ['a', 'b'].map((name) => ({
      name,
      deployments: { deployment: [{ name: 'x' }, { name: 'y' }] },
    }));
    const { edits } = accepted({ esc_datamodel: { tenants: { tenant } } }).command;
    expect(edits.map(({ tenant, name }) => `${tenant}/${name}`)).toEqual(['a/x', 'a/y', 'b/x', 'b/y']);
  });
});

describe.each([
  [
    'serviceAction',
    { actionType: 'stop', tenantName: 't', serviceName: '-', serviceVersion: '-', depName: ' d ' },
    { kind: 'serviceAction', tenant: 't', name: 'd', action: 'STOP' },
  ],
  [
    'vmAction',
    { actionType: 'REBOOT', vmName: 'v' },
    { kind: 'vmAction', vm: 'v', action: 'REBOOT', force: false },
  ],
  [
    'vmAction',
    { actionType: 'STOP', vmName: 'v', force: true },
    { kind: 'vmAction', vm: 'v', action: 'STOP', force: true },
  ],
  [
    'recoveryVmAction',
    { actionType: 'DO', vmName: 'v' },
    { kind: 'vmAction', vm: 'v', action: 'RECOVER', force: false },
  ],
  ['cancel', { requestId: 'r' }, { kind: 'cancel', requestId: 'r' }],
  ['retry', { requestId: 7 }, { kind: 'retry', requestId: '7' }],
  [
    'revert',
    { tenantName: 't', depName: 'd', revision: 3 },
    { kind: 'revert', tenant: 't', name: 'd', revision: 3 },
  ],
  ['drift', { tenantName: 't', depName: 'd' }, { kind: 'drift', tenant: 't', name: 'd', repair: false }],
  [
    'drift',
    { tenantName: 't', depName: 'd', repair: true },
    { kind: 'drift', tenant: 't', name: 'd', repair: true },
  ],
])('%s %j', (name, input, command) => {
  it('reads as XML, in each wrapper, and as JSON', () => {
    const leaves = Object.entries(input).map(([leaf, value]) => `<${leaf}>${value}</${leaf}>`);
    const xml = `<${name} xmlns="${ESC_NAMESPACE}">${leaves.join('')}</${name}>`;
    for (const body of [
      xml,
      inRpc(xml),
      inRpc(`<edit-config>${xml}</edit-config>`),
      editConfig(xml),
      { [name]: input },
    ]) {
      expect(accepted(body).command).toStrictEqual(command);
    }
  });
});
