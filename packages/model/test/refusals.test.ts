import { describe, expect, it } from 'vitest';
import { REQUEST_LIMITS } from '../src/index.ts';
import { accepted, BASE, day0, edge, group, inGroup, refusal } from './support.ts';

const FW = `${BASE}/vm_group[name='fw']`;
const nic = (content: string) =>
  inGroup(`<interfaces><interface><nicid>0</nicid>${content}</interface></interfaces>`);
const network = (content: string) => edge(`<networks><network><name>n</name>${content}</network></networks>`);
const pool = (content: string) =>
  inGroup(
    `<scaling><static_ip_address_pool><network>n</network>${content}</static_ip_address_pool></scaling>`,
  );
const one = (code: string, text: string) => [{ code, message: expect.stringContaining(text) }];

describe('unknown elements', () => {
  it.each([
    [inGroup('<flavour>f</flavour>'), 'Did you mean "flavor"?'],
    [inGroup('<bootup-time>1</bootup-time>'), 'Did you mean "bootup_time"?'],
    [inGroup('<min_active>1</min_active>'), 'It belongs inside scaling.'],
    [inGroup('<locator><x/></locator>'), 'It takes vim_id, vim_project, vim_vdc.'],
    ['<esc_datamodle/>', 'Did you mean "esc_datamodel"?'],
    ['<esc_datamodel xmlns="https://www.cisco.com/esc/esc"/>', 'Use http://www.cisco.com/esc/esc'],
    [edge('<constructor/>'), '"constructor"'],
    [edge('<__proto__><a/></__proto__>'), '"__proto__"'],
    ['{"deployment":{"name":"edge","__proto__":{"a":1}}}', '"__proto__"'],
  ])('%s', (body, text) => {
    expect(refusal(body)).toMatchObject(one('unknown-element', text));
  });
});

describe('what Refit does not do', () => {
  it.each([
    [day0('<file_locator_name>x</file_locator_name>'), "give a day-0 file's whole URL as file"],
    [edge('<file_locators><file_locator/></file_locators>'), 'no file servers or locators'],
    ['<esc_datamodel><file_servers/></esc_datamodel>', 'no file servers or locators'],
    ...[
      '<esc_datamodel><services><service_definition/></services></esc_datamodel>',
      '<esc_datamodel><tenants><tenant><name>t</name><services/></tenant></tenants></esc_datamodel>',
      '<service_definition><name>s</name></service_definition>',
      edge('<service_name>s</service_name>'),
    ].map((body) => [body, 'Put the vm_groups in a deployment']),
    ['<image><name>i</name></image>', "give each one's name as a vm_group's image"],
    ['<esc_datamodel><flavors/></esc_datamodel>', "give each one's name as a vm_group's flavor"],
    [inGroup('<shared_ip><nicid>0</nicid></shared_ip>'), 'allowed_address_pairs'],
    [inGroup('<misc><watchdog/></misc>'), 'hw:watchdog_action'],
    [inGroup('<scaling><static_license_pool/></scaling>'), 'one val for each licence'],
    [nic('<bandwidth><min>100</min></bandwidth>'), 'QoS policy'],
    [edge('<policies><external_dependencies/></policies>'), 'SERVICE_ALIVE'],
    ...['images', 'flavors', 'networks', 'volumes'].map((name) => [
      `<esc_datamodel><${name}><x/></${name}></esc_datamodel>`,
      'out of scope',
    ]),
    ['<config><esc_system_config/></config>', 'out of scope'],
    [
      `<edit-config><target><candidate/></target><config>${edge()}</config></edit-config>`,
      'only datastore is running',
    ],
    [`<config>${edge()}<cancel><requestId>r</requestId></cancel></config>`, 'Send each by itself'],
  ])('%s', (body, text) => {
    expect(refusal(body)).toMatchObject(one('operation-not-supported', text));
  });

  it('takes a vlanid only if it is 0', () => {
    expect(accepted(network('<vlanid>0</vlanid>')).warnings).toEqual([]);
    expect(refusal(network('<vlanid>12</vlanid>'))).toMatchObject(
      one('invalid-value', 'create a VLAN network on the VIM'),
    );
  });
});

describe('bad values', () => {
  it.each([
    [inGroup('<image/>'), 'image is empty'],
    [inGroup('<bootup_time>1.5</bootup_time>'), 'bootup_time is "1.5", but must be a whole number.'],
    [inGroup('<bootup_time>0x10</bootup_time>'), 'must be a whole number'],
    [inGroup('<bootup_time>-2</bootup_time>'), 'must be at least -1'],
    [inGroup('<bootup_time>9007199254740993</bootup_time>'), 'must be at most'],
    [inGroup(`<vim_vm_name>${'x'.repeat(257)}</vim_vm_name>`), 'at most 256 characters'],
    [inGroup('<scaling><elastic>yes</elastic></scaling>'), 'must be true or false'],
    [nic('<model>rtl</model>'), 'must be one of virtio, e1000, vmxnet3'],
    [nic('<ip_address>192.0.2.010</ip_address>'), 'must be an IPv4 or IPv6 address'],
    [nic('<ip_address>fe80::1%eth0</ip_address>'), 'must be an IPv4 or IPv6 address'],
    [nic('<mac_address>fa:16:3e</mac_address>'), 'must be a MAC address'],
    [
      inGroup(
        '<rules><user_rules><rule><event_name>e</event_name><action>log</action></rule></user_rules></rules>',
      ),
      'TRUE, FALSE or ALWAYS',
    ],
    [inGroup('<scaling><standby_ratio>half</standby_ratio></scaling>'), 'two numbers such as 1:2'],
    [inGroup('<vnc><password>x</password></vnc>'), 'password must be empty'],
    [network('<router_external>true</router_external>'), 'must be false'],
    [day0('<encrypted_data>$8$abc</encrypted_data>'), 'Give the plain text'],
    [day0('<variable><name>V</name><encrypted_val>$4$abc</encrypted_val></variable>'), 'Give the plain text'],
    [inGroup('...'), 'text directly inside'],
    [day0('<data><config/></data>'), 'CDATA'],
    ['{"deployment":{"name":"a\\u0000b"}}', 'U+0000'],
    ['{"deployment":{"name":"a\\ud800"}}', 'U+D800'],
  ])('%s', (body, text) => {
    expect(refusal(body)).toMatchObject(one('invalid-value', text));
  });
});

describe('missing parts', () => {
  it.each([
    [edge('<vm_group><image>i</image></vm_group>'), `${BASE}/vm_group/name`],
    ['<vmAction><actionType>STOP</actionType></vmAction>', '/vmAction/vmName'],
    ['<esc_datamodel/>', '/esc_datamodel'],
    ['{}', '/'],
  ])('%s', (body, path) => {
    expect(refusal(body)).toMatchObject([{ code: 'missing-element', path }]);
  });
});

describe('misplaced operations', () => {
  it.each([
    [edge('<vm_group><name nc:operation="delete">fw</name></vm_group>'), 'Put the operation on the vm_group'],
    [inGroup('<interfaces nc:operation="delete"/><interfaces/>'), 'with another operation'],
    ['<cancel nc:operation="remove"><requestId>r</requestId></cancel>', 'takes no operation'],
  ])('%s', (body, text) => {
    expect(refusal(body)).toMatchObject(one('bad-attribute', text));
  });
});

describe('repeats', () => {
  it.each([
    ['a key', edge(`${group()}\n  ${group('', ' fw ')}`), FW],
    ['a leaf', inGroup('<flavor>a</flavor>\n  <Flavor>b</Flavor>'), `${FW}/flavor`],
    [
      'a key in two containers',
      inGroup(
        '<interfaces><interface><nicid>1</nicid></interface></interfaces><interfaces>\n  <interface><nicid>01</nicid></interface></interfaces>',
      ),
      `${FW}/interfaces/interface[nicid='1']`,
    ],
    [
      'an address in two spellings',
      pool('<ip_address>2001:db8::1</ip_address>\n  <ip_address>2001:DB8:0::1</ip_address>'),
      `${FW}/scaling/static_ip_address_pool[network='n']/ip_address[.='2001:db8::1']`,
    ],
    ['a key in JSON', '{"deployment":{"name":"edge","vm_group":[{"name":"fw"},\n  {"name":"fw"}]}}', FW],
  ])('%s', (_, body, path) => {
    expect(refusal(body)).toEqual([
      {
        path,
        code: 'invalid-value',
        line: 2,
        column: 3,
        message: expect.stringMatching(/twice, first at line 1, column \d+/),
      },
    ]);
  });
});

it('lists every problem, in the order of the document', () => {
  const body = edge(
    `\n${group('<bootup_time>soon</bootup_time>\n<flavr/>')}\n<netwoks/>\n${group('<image/>', 'lb')}`,
  );
  expect(refusal(body).map(({ line, path }) => [line, path])).toEqual([
    [2, `${FW}/bootup_time`],
    [3, `${FW}/flavr`],
    [4, `${BASE}/netwoks`],
    [5, `${BASE}/vm_group[name='lb']/image`],
  ]);
});

it.each([
  day0('<variable><name>V</name><val>hunter2</val><val>hunter2</val></variable>'),
  day0('<data>pass &hunter2</data>'),
  day0('<data>pass <hunter2 x</data>'),
  day0('<data><hunter2/></data>'),
  day0('hunter2'),
  '{"deployment":{"data":"hunter2\n"}}',
  '{"deployment":{"data":hunter2}}',
])('does not quote day-0 text when it refuses %j', (body) => {
  expect(JSON.stringify(refusal(body))).not.toContain('hunter2');
});

describe('limits', () => {
  const { bytes, depth, elements, problems, tag } = REQUEST_LIMITS;

  it.each([
    ['size', () => `<a>${'x'.repeat(bytes)}</a>`, `the limit is ${bytes}`],
    ['XML nesting', () => '<a>'.repeat(100_000), `more than ${depth} deep`],
    ['JSON nesting', () => '{"a":'.repeat(100_000), `more than ${depth} deep`],
    ['XML elements', () => `<a>${'<b/>'.repeat(elements)}</a>`, `more than ${elements} elements`],
    [
      'XML attributes',
      () => `<a>${'<b c="" d=""/>'.repeat(elements / 2)}</a>`,
      `more than ${elements} elements`,
    ],
    ['JSON elements', () => `{"a":[${'1,'.repeat(elements)}1]}`, `more than ${elements} elements`],
    ['a tag', () => `<a b="${'x'.repeat(tag)}"/>`, `longer than ${tag}`],
    ['an instruction', () => `<?a ${'x '.repeat(tag)}?><a/>`, `longer than ${tag}`],
  ])('%s', (_, body, text) => {
    expect(refusal(body())).toMatchObject(one('too-big', text));
  });

  it("counts the caller's limit in bytes", () => {
    const body = inGroup('<image>é</image>');
    expect(accepted(body, { maxBytes: body.length + 1 }).ok).toBe(true);
    expect(refusal(body, { maxBytes: body.length })).toMatchObject(
      one('too-big', `has ${body.length + 1} bytes`),
    );
  });

  it('stops reporting, and says so', () => {
    const found = refusal(edge('<x/>'.repeat(1000)));
    expect(found).toHaveLength(problems + 1);
    expect(found.at(-1).message).toContain('more problems');
  });
});
