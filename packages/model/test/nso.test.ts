import { describe, expect, it } from 'vitest';
import { applyEdit, diff, printDeployments, withheld } from '../src/index.ts';
import { accepted, after, configOf, day0, editOf, inGroup } from './support.ts';

const groupOf = (content: string) => configOf(inGroup(`<image>i</image>${content}`)).vm_group[0];

it.each([
  ['<vnc/>', {}],
  ['<vnc><password/></vnc>', { vnc: { password: '' } }],
  ['<scaling><standby_ratio>1:10</standby_ratio></scaling>', { scaling: { standby_ratio: '1:10' } }],
  ['<scaling><standby_ratio>2</standby_ratio></scaling>', { scaling: { standby_ratio: 2 } }],
  [
    '<interfaces><interface><nicid>0</nicid><network>n</network><vm_interface_name>p</vm_interface_name></interface></interfaces>',
    { interfaces: { interface: [{ nicid: 0, network: 'n', vim_interface_name: 'p' }] } },
  ],
])('takes %s', (content, stored) => {
  expect(groupOf(content)).toEqual({ name: 'fw', image: 'i', ...stored });
});

it("stores a group's properties, with a warning", () => {
  const content =
    '<properties><property><prop_key>k</prop_key><prop_value>007</prop_value></property></properties>';
  expect(groupOf(content).properties).toEqual({ property: [{ prop_key: 'k', prop_value: '007' }] });
  expect(accepted(inGroup(content)).warnings).toHaveLength(1);
});

describe('encrypted_data and encrypted_val', () => {
  const variable = (...values: string[]) =>
    `<variable><name>V</name>${values.map((value) => `<encrypted_val>${value}</encrypted_val>`).join('')}</variable>`;
  const config = configOf(day0(`<encrypted_data>hunter1</encrypted_data>${variable('hunter2', 'hunter3')}`));
  const returned = printDeployments([{ tenant: 'admin', config: withheld(config) }]);
  const entryOf = (deployment) => deployment.vm_group[0].config_data.configuration[0];

  it('are neither returned nor shown in a change', () => {
    expect(returned).toContain('<encrypted_data>(withheld)</encrypted_data>');
    expect(returned + JSON.stringify(diff(undefined, config))).not.toContain('hunter');
  });

  it.each(['merge', 'replace'] as const)(
    'stay when what was returned is sent back to %s',
    (defaultOperation) => {
      expect(after(config, returned, { defaultOperation })).toBe(config);
    },
  );

  it('can be added to without being known', () => {
    const edited = after(config, day0(variable('(withheld)', 'new')), { defaultOperation: 'replace' });
    expect(entryOf(edited).variable[0].encrypted_val).toEqual(['hunter2', 'hunter3', 'new']);
  });

  it('cannot be deployed from what was returned', () => {
    const { problems } = applyEdit(undefined, editOf(returned));
    expect(problems.map(({ message }) => message)).toEqual([
      expect.stringContaining('stands for the stored encrypted_data, and none is stored'),
      expect.stringContaining('stands for the stored encrypted_val, and none is stored'),
    ]);
  });

  it('give way to data and val', () => {
    const edited = after(config, day0('<data>d</data><variable><name>V</name><val>v</val></variable>'));
    expect(entryOf(edited)).toEqual({ dst: 'boot', data: 'd', variable: [{ name: 'V', val: ['v'] }] });
  });
});
