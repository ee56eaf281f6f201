import { expect, test, vi } from 'vitest';
import { decide } from '../src/decide.ts';
import { parseRecord, type State, update, viewOf } from '../src/index.ts';
import { ONLY, recordsOf } from '../src/state/state.ts';
import { deployed } from './driver.ts';
import { DELETE, group, groups, size, web } from './parts.ts';

vi.mock('../src/decide.ts', { spy: true });

/** Takes away what stored format 1 did not have. */
function asFormat1(state: State) {
  state.tables.delete('health');
  state.tables.delete('sizes');
  const plan = recordsOf(state, 'plan').get(ONLY);
  update(state, [{ table: 'plan', key: ONLY, value: plan && { ...plan, scope: undefined } }]);
  for (const [key, vm] of recordsOf(state, 'vms'))
    update(state, [{ table: 'vms', key, value: { ...vm, statusBefore: undefined } }]);
}

test("every task of a step is upgraded, its undo's notification too", () => {
  const [old, current] = ['announce_nics', 'announce_update'].map((kind) => ({ kind, vm: 'web_0' }));
  const { value } = parseRecord('steps/seed.0', { tasks: [old], undo: [old], retraction: old });
  expect(value).toEqual({ tasks: [current], undo: [current], undoNotification: current });
  expect(parseRecord('steps/seed.0', value).value).toEqual(value);
});

test('an undeploy whose last step ends after the upgrade takes the deployment off the list', () => {
  const driver = deployed(groups(group('web', 1)));
  driver.vim.refuses = () => void asFormat1(driver.state);
  vi.mocked(decide).mockClear();
  expect(driver.edit(DELETE).status).toBe('succeeded');
  const listings = vi.mocked(decide).mock.results.flatMap(({ value }) => value.listing ?? []);
  expect(listings.at(-1)).toEqual({ summary: undefined });
});

test('a retry that fails after the upgrade can be retried again', () => {
  const driver = deployed(groups(group('web', 1)));
  driver.vim.refuses = ({ kind }) => kind === 'create_vm' && 'Refused.';
  const { id } = driver.edit(web(size(2)));
  driver.vim.refuses = ({ kind }) => {
    asFormat1(driver.state);
    return kind === 'create_vm' && 'Refused.';
  };
  expect(driver.request({ kind: 'retry', requestId: id }).status).toBe('failed');
  driver.vim.refuses = () => undefined;
  driver.request({ kind: 'retry', requestId: id });
  expect(driver.states()).toEqual(['ACTIVE', 'web_0 ALIVE', 'web_1 ALIVE']);
});

test('a group above its min_active wants the VMs that it has', () => {
  const driver = deployed(groups(group('web', 3)));
  driver.edit(web(size(1, 3)));
  asFormat1(driver.state);
  expect(viewOf(driver.state)).toMatchObject({ vms_alive: 3, vms_wanted: 3 });
  driver.edit(web({ image: 'v2' }), { dry_run: true });
  expect(viewOf(driver.state)).toMatchObject({ vms_alive: 3, vms_wanted: 3 });
});

test('a VM that boots with its monitoring off waits for no verdict', () => {
  const stored = { state: 'VM_INERT_STATE', bootingUntil: 5 };
  expect(parseRecord('vms/web_0', stored).value).toMatchObject({ status: 'booting', proveBy: 5 });
  const { value } = parseRecord('vms/web_0', { ...stored, muted: true });
  expect(value).toMatchObject({ status: 'booting', proveBy: undefined });
});

test('a start that is refused after the upgrade leaves its VM stopped', () => {
  const driver = deployed(groups(group('web', 1)));
  driver.request({ kind: 'action', action: 'STOP' });
  driver.vim.refuses = ({ kind }) => {
    asFormat1(driver.state);
    return kind === 'power' && 'Refused.';
  };
  expect(driver.request({ kind: 'action', action: 'START' }).status).toBe('failed');
  expect(driver.states()).toEqual(['STOPPED', 'web_0 SHUTOFF']);
});
