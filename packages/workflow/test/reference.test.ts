import { readdirSync, readFileSync } from 'node:fs';
import { readRequest } from '@refit/model';
import { Ajv } from 'ajv';
import { describe, expect, it } from 'vitest';
import { vimsThatAllow } from '../../../infra/reference/changes.ts';
import { DATAMODEL, flatten } from '../../../infra/reference/elements.ts';
import { jsonSchema } from '../../../infra/reference/json-schema.ts';
import { markdownReference } from '../../../infra/reference/markdown.ts';
import { bootMs, recoveryOf } from '../src/config/accessors.ts';
import { detectionMs, kpisOf, POWER_KPI, periodMs } from '../src/config/kpis.ts';
import { UPDATE_KINDS } from '../src/config/update-kinds.ts';
import { Driver } from './driver.ts';
import { DELETE, group, groups, liveness, network, nics, size, web } from './parts.ts';

const read = (path) => readFileSync(new URL(`../../../${path}`, import.meta.url), 'utf8');
const introduction = read('infra/reference/introduction.md');
const elements = new Map(flatten(DATAMODEL).map((element) => [element.names.join('/'), element]));

describe('the generated files are current (npm run docs renews them)', () => {
  it('docs/data-model.md', () =>
    expect(markdownReference(introduction)).toMatchFileSnapshot('../../../docs/data-model.md'));

  it('docs/data-model.schema.json', () =>
    expect(jsonSchema()).toMatchFileSnapshot('../../../docs/data-model.schema.json'));
});

it('describes every element in whole sentences', () => {
  const bare = [...elements].filter(([, { node }]) => !node.refused && !node.description?.endsWith('.'));
  expect(bare.map(([path]) => path)).toEqual([]);
});

it('opens with a document that deploys', () => {
  const { command } = readRequest(/```xml\n(.*?)```/s.exec(introduction)[1]);
  expect(new Driver().edit({ ...command.edits[0].edit, name: 'app' }).status).toBe('succeeded');
});

it('states the defaults that the planner uses', () => {
  const stated = (path) => elements.get(`vm_group/${path}`).node.default;
  const bare = { name: 'web', image: 'v1' };
  expect(bootMs(bare, false)).toBe(1000 * stated('bootup_time'));
  expect(recoveryOf(bare)).toMatchObject({
    recovery_type: stated('recovery_policy/recovery_type'),
    action_on_recovery: stated('recovery_policy/action_on_recovery'),
    max_retries: stated('recovery_policy/max_retries'),
    waitMs: 1000 * stated('recovery_wait_time'),
  });
  expect(periodMs(POWER_KPI)).toBe(1000 * stated('kpi_data/kpi/metric_collector/poll_frequency'));
  expect(detectionMs(POWER_KPI) / periodMs(POWER_KPI)).toBe(stated('kpi_data/kpi/metric_occurrences_false'));
  expect(kpisOf({ ...bare, kpi_data: { kpi: [POWER_KPI] } }).length > 0).toBe(stated('kpi_data/enabled'));
});

describe('"can change while running"', () => {
  it('knows every element that a kind of update names', () => {
    const paths = Object.values(UPDATE_KINDS).flatMap(({ paths }) => paths);
    expect(paths.filter((path) => !elements.has(path))).toEqual([]);
  });

  const pool = { static_ip_address_pool: { network: 'mgmt', ip_address: ['198.18.0.9'] } };
  const EDITS = [
    ['vm_group', 'delete', groups({ name: 'spare', ...DELETE })],
    ['vm_group/image', 'update', web({ image: 'v2' })],
    ['vm_group/flavor', 'update', web({ flavor: 'large' }), { rollout: 1 }],
    ['vm_group/vim_vm_name', 'update', web({ vim_vm_name: 'other' })],
    ['vm_group/locator/vim_project', 'update', web({ locator: { vim_project: 'other' } })],
    ['vm_group/software_version', 'update', web({ software_version: '2' })],
    ['vm_group/bootup_time', 'update', web({ bootup_time: 5 })],
    ['vm_group/recovery_wait_time', 'update', web({ recovery_wait_time: 5 })],
    ['vm_group/recovery_policy/max_retries', 'update', web({ recovery_policy: { max_retries: 1 } })],
    ['vm_group/scaling/max_active', 'update', web(size(1, 3))],
    ['vm_group/scaling/static_ip_address_pool', 'add', web({ scaling: pool })],
    ['vm_group/interfaces/interface', 'add', web(nics({ nicid: 1, network: 'data' }))],
    ['vm_group/interfaces/interface/network', 'update', web(nics({ nicid: 0, network: 'data' }))],
    ['vm_group/interfaces/interface/model', 'update', web(nics({ nicid: 0, model: 'e1000' }))],
    ['vm_group/kpi_data/kpi/metric_value', 'update', web(liveness('ICMPPing', '2'))],
    ['vm_group/placement', 'add', web({ placement: { type: 'affinity' } })],
    ['networks/network', 'add', network('own')],
    ['locators/datacenter', 'update', { locators: { datacenter: 'south' } }],
  ];
  const CONNECTORS = { OPENSTACK: 'openstack', VMWARE_VSPHERE: 'vcenter', VMWARE_VCD: 'vcd' };

  it.each(EDITS)('is what the planner does with %s (%s)', (path, op, edit, options = {}) => {
    const accepting = Object.keys(CONNECTORS).filter((type) => {
      const driver = new Driver();
      const placed = { locator: { vim_id: CONNECTORS[type] } };
      expect(driver.edit(groups(group('web', 1, placed), group('spare', 1, placed))).problems).toEqual([]);
      return driver.edit(edit, options).status !== 'rejected';
    });
    expect(vimsThatAllow(path.split('/'), op)).toEqual(accepting);
  });
});

describe('the JSON Schema', () => {
  const validate = new Ajv({ allowUnionTypes: true, validateFormats: false }).compile(
    JSON.parse(jsonSchema()),
  );
  const inDeployment = (content) => ({ deployment: { name: 'app', ...content } });

  it('accepts the JSON form of every example', () => {
    const files = readdirSync(new URL('../../../docs/examples', import.meta.url));
    const edits = files
      .filter((file) => /\.(xml|json)$/.test(file))
      .flatMap((file) => readRequest(read(`docs/examples/${file}`)).command?.edits ?? []);
    expect(edits.length).toBeGreaterThan(15);
    for (const { tenant: name, edit: deployment } of edits) {
      validate({ esc_datamodel: { tenants: { tenant: [{ name, deployments: { deployment } }] } } });
      expect(validate.errors).toBeNull();
    }
  });

  it.each([
    [true, { $schema: 'data-model.schema.json', ...inDeployment(web({ bootup_time: '30' })) }],
    [true, inDeployment(web({ flavor: DELETE, image: 7 }))],
    [false, inDeployment(web({ imagee: 'v1' }))],
    [false, inDeployment(web({ bootup_time: 'soon' }))],
    [false, inDeployment(web({ vm_flavor: {} }))],
    [false, inDeployment(web(nics({ network: 'mgmt' })))],
    [false, inDeployment(web(nics({ nicid: 128 })))],
    [false, inDeployment(web({ recovery_policy: { recovery_type: 'NEVER' } }))],
  ])('says %s, as Refit does, of %j', (valid, document) => {
    expect([validate(document), readRequest(JSON.stringify(document)).ok]).toEqual([valid, valid]);
  });
});
