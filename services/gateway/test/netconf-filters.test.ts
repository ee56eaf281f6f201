import { ESC_NAMESPACE, escapeXml, NETCONF_NAMESPACE, parseXml } from '@refit/model';
import { afterAll, describe, expect, it } from 'vitest';
import { readFilter } from '../src/netconf/filter/filter.ts';
import { scopesOf } from '../src/netconf/filter/scope.ts';
import { dataTree, printChosen } from '../src/netconf/filter/tree.ts';
import { XPathEngine } from '../src/netconf/filter/xpath-engine.ts';

const engine = new XPathEngine(20_000);
afterAll(() => engine.stop());

const vm = [
  { id: 'a', state: 'up', nic: [{ nicid: 0, net: 'x' }] },
  { id: 'b<', state: 'down' },
];
const roots = [
  dataTree('top', ESC_NAMESPACE, { count: 2, vm }, { vm: ['id'], nic: ['nicid'] }),
  dataTree('other', 'urn:other', { leaf: 1 }),
];
const A = '<vm><id>a</id><state>up</state><nic><nicid>0</nicid><net>x</net></nic></vm>';
const B = '<vm><id>b&lt;</id><state>down</state></vm>';
const top = (content: string) => `<top xmlns="${ESC_NAMESPACE}">${content}</top>`;
const TOP = top(`<count>2</count>${A}${B}`);
const OTHER = '<other xmlns="urn:other"><leaf>1</leaf></other>';
const NET = top('<vm><id>a</id><nic><nicid>0</nicid><net>x</net></nic></vm>');

const subtree = (content: string) => `<filter xmlns="${NETCONF_NAMESPACE}">${content}</filter>`;
const xpath = (select: string) =>
  `<filter xmlns:e="${ESC_NAMESPACE}" xmlns:o="urn:other" type="xpath" select="${escapeXml(select)}"/>`;

async function filtered(filter: string, using = engine) {
  const { nodes = new Set() } = await readFilter(parseXml(filter), using).apply(roots);
  return printChosen(roots, nodes);
}

it.each([
  ['', ''],
  ['<top/>', TOP],
  ['<top> </top><other/>', TOP + OTHER],
  [`<top xmlns="${ESC_NAMESPACE}"/>`, TOP],
  ['<top xmlns=""/>', TOP],
  ['<top xmlns="urn:other"/>', ''],
  ['<top colour="red"/>', ''],
  ['<top><nothing/></top>', ''],
  ['<top><vm><id> b&lt; </id></vm></top>', top(B)],
  ['<top><vm><id>c</id></vm></top>', ''],
  ['<top><vm><id>a</id><state>down</state></vm></top>', ''],
  ['<top><vm><id/></vm></top>', top('<vm><id>a</id></vm><vm><id>b&lt;</id></vm>')],
  ['<top><vm><state>up</state><id/></vm></top>', top('<vm><id>a</id><state>up</state></vm>')],
  ['<top><vm><nic><net/></nic></vm></top>', NET],
  ['<top><vm><id>a</id><nothing/></vm></top>', top('<vm><id>a</id></vm>')],
  ['<top><vm><id>a</id><nic><nicid>7</nicid></nic></vm></top>', ''],
  ['<top><vm><id>b&lt;</id></vm><vm><id>a</id></vm><vm><id>a</id><state/></vm></top>', top(A + B)],
])('the subtree filter %j', async (filter, expected) => {
  expect(await filtered(subtree(filter))).toBe(expected);
});

describe('XPath', () => {
  it.each([
    ['/top', TOP],
    ['top', TOP],
    ['/*', TOP + OTHER],
    ['/e:top/e:vm[e:id="a"]', top(A)],
    ['/esc:top/vm[id = "b<"]', top(B)],
    ['/o:top', ''],
    ['/o:*', OTHER],
    ["top/vm[state='up'][id='a']/nic/net", NET],
    ['/top/vm[id="c"]/state', ''],
    ['/top/vm[id="b<"]/nic', ''],
  ])('%s is a plain path, and the library agrees on it', async (select, expected) => {
    expect(await filtered(xpath(select), {} as XPathEngine)).toBe(expected);
    expect(await filtered(xpath(`(${select})`))).toBe(expected);
  });

  it.each([
    ['/', TOP + OTHER],
    ['//net', NET],
    ['//net/text()', NET],
    ['/top/vm[2]', top(B)],
    ['/top/vm[last()]/preceding-sibling::*[1]', top(A)],
    ['/top/vm[nic/nicid=0 and starts-with(state, "u")]', top(A)],
    ['//vm[count(/top/vm) = ../count][not(nic)]', top(B)],
    ['//nic/.. | /other', top(A) + OTHER],
    ['//@*', ''],
  ])('%s', async (select, expected) => {
    expect(await filtered(xpath(select))).toBe(expected);
  });

  it.each([
    [xpath('/top['), 'not XPath 1.0'],
    [xpath('/top[nothing()]'), 'not XPath 1.0'],
    [xpath('/x:top'), 'The prefix "x" is not declared'],
    ['<filter type="xpath"/>', 'needs its expression'],
    ['<filter type="regex"/>', 'subtree or xpath'],
    [subtree('<a/>'.repeat(1001)), 'may have 1000 elements'],
  ])('refuses bad filter %#', async (filter, message) => {
    await expect(filtered(filter)).rejects.toThrow(message);
  });

  it('stops a costly expression, serves plain paths meanwhile, and recovers', async () => {
    const strict = new XPathEngine(1000);
    let stopped = false;
    const costly = filtered(xpath(`${'//*['.repeat(12)}1${']'.repeat(12)}`), strict).finally(() => {
      stopped = true;
    });
    expect(await filtered(xpath('/top'), strict)).toBe(TOP);
    expect(stopped).toBe(false);
    await expect(costly).rejects.toMatchObject({ errors: [{ tag: 'resource-denied' }] });
    expect(await filtered(xpath('//net'), strict)).toBe(NET);
    await strict.stop();
  });
});

describe('which deployments a filter needs', () => {
  const TENANT = '/esc_datamodel/opdata/tenants/tenant[name="T"]';
  const ONE = `${TENANT}/deployments[deployment_name="D"]`;
  const tenant = (content: string) =>
    subtree(`<esc_datamodel><tenants><tenant><name>T</name>${content}</tenant></tenants></esc_datamodel>`);

  it.each([
    [xpath(`${ONE}/state_machine/state`), ['T/D']],
    [xpath(`${ONE}//vm_instance[contains(name, "a | ../b")]/name`), ['T/D']],
    [xpath('esc_datamodel/tenants/tenant[name="T"]/deployments/deployment[name="D"]'), ['T/D']],
    [
      tenant(
        '<deployments><deployment><name>D</name></deployment><deployment><name>E</name></deployment></deployments>',
      ),
      ['T/D', 'T/E'],
    ],
    [tenant('<deployments/>'), ['T/*']],
    [xpath(`${TENANT}/networks`), ['T/*']],
    [xpath(`${TENANT}/deployments[2]`), ['T/*']],
    [xpath('/esc_datamodel/opdata/tenants/tenant/deployments[deployment_name="D"]'), ['*/D']],
    [xpath(`${ONE}/../..`), ['*/*']],
    [xpath(`${ONE}/following-sibling::*`), ['*/*']],
    [xpath(`${ONE}[count(//vm_group) > 1]`), ['*/*']],
    [xpath(`${ONE}[vm_group and/esc_datamodel/tenants]`), ['*/*']],
    [xpath(`${ONE} | esc_datamodel/tenants`), ['*/*']],
    [xpath('/esc_datamodel/opdata/status'), []],
    [xpath('/esc_system_config/vim_connectors'), []],
  ])('%s', (filter, expected) => {
    const scopes = scopesOf(readFilter(parseXml(filter), engine).reach);
    expect([...new Set(scopes.map(({ tenant = '*', name = '*' }) => `${tenant}/${name}`))]).toEqual(expected);
  });
});
