import { expect, it } from 'vitest';
import { diff, formatPath, isInert } from '../src/index.ts';

const fw = { name: 'fw', image: 'fw-1' };
const lb = { name: 'lb', image: 'lb-1' };
const deployment = (...vm_group: object[]) => ({ name: 'edge', vm_group });
const changes = (before: object, after: object) =>
  diff(deployment({ ...fw, ...before }), deployment({ ...fw, ...after })).map(({ path, ...rest }) => ({
    path: formatPath(path.slice(1)),
    ...rest,
  }));
const ruled = (...action: string[]) => ({ rules: { admin_rules: { rule: [{ event_name: 'UP', action }] } } });
const booted = (data: string, ...val: string[]) => ({
  config_data: { configuration: [{ dst: 'boot', data, variable: [{ name: 'V', val }] }] },
});

it('gives a whole deployment as one difference', () => {
  expect(diff(undefined, deployment(fw))).toStrictEqual([{ op: 'add', path: [], new: deployment(fw) }]);
  expect(diff(deployment(fw), undefined)).toStrictEqual([{ op: 'delete', path: [], old: deployment(fw) }]);
  expect(diff(undefined, undefined)).toEqual([]);
});

it('gives an entry that comes or goes as one difference', () => {
  expect(diff(deployment(fw), deployment(lb))).toStrictEqual([
    { op: 'delete', path: [{ name: 'vm_group', keys: { name: 'fw' } }], old: fw },
    { op: 'add', path: [{ name: 'vm_group', keys: { name: 'lb' } }], new: lb },
  ]);
});

it('descends into a container that comes or goes', () => {
  const nic = { nicid: 0, network: 'lan' };
  expect(
    changes({ interfaces: { interface: [nic] } }, { image: 'fw-2', scaling: { min_active: 0 } }),
  ).toStrictEqual([
    { op: 'update', path: '/image', old: 'fw-1', new: 'fw-2' },
    { op: 'delete', path: "/interfaces/interface[nicid='0']", old: nic },
    { op: 'add', path: '/scaling/min_active', new: 0 },
  ]);
});

it('gives a leaf-list whole', () => {
  expect(changes(ruled('TRUE a'), ruled('TRUE a', 'FALSE b'))).toStrictEqual([
    {
      op: 'update',
      path: "/rules/admin_rules/rule[event_name='UP']/action",
      old: ['TRUE a'],
      new: ['TRUE a', 'FALSE b'],
    },
  ]);
});

it("ignores order, except that of a variable's values", () => {
  expect(diff(deployment(fw, lb), deployment({ ...lb }, { ...fw }))).toEqual([]);
  expect(changes(ruled('TRUE a', 'FALSE b'), ruled('FALSE b', 'TRUE a'))).toEqual([]);
  expect(changes(booted('', 'a', 'bb'), booted('', 'bb', 'a'))).toMatchObject([
    { op: 'update', old: ['(1 character)', '(2 characters)'], new: ['(2 characters)', '(1 character)'] },
  ]);
});

it('shows only the length of a secret, at any depth', () => {
  expect(changes(booted('hunter2', 'a'), booted('hunter3', 'a'))).toMatchObject([
    { old: '(7 characters)', new: '(7 characters)' },
  ]);
  expect(diff(undefined, deployment({ ...fw, ...booted('hunter2', 'secret') }))[0].new).toEqual(
    deployment({ ...fw, ...booted('(7 characters)', '(6 characters)') }),
  );
});

it('does not look inside a shared entry', () => {
  const shared = {
    name: 'lb',
    get image() {
      return expect.fail('was read');
    },
  };
  expect(diff(deployment(fw, shared), deployment({ ...fw, flavor: 'small' }, shared))).toHaveLength(1);
});

it.each([
  ['vm_group/scaling/min_standby', true],
  ['vm_group/interfaces/interface/port_forwarding/port/protocol', true],
  ['policies/policy', false],
  ['policies/startup', false],
  ['vm_group/interfaces/interface', false],
  ['vm_group/unknown/version', false],
])('isInert(%s) is %s', (path, inert) => {
  expect(isInert(path.split('/').map((name) => ({ name })))).toBe(inert);
});
