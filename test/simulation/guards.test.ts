import type { RequestOptions } from '@refit/messages';
import { afterEach, describe, expect, test, vi } from 'vitest';
import * as suspicion from '../../packages/workflow/src/engine/suspicion.ts';
import * as discards from '../../packages/workflow/src/planning/discards.ts';
import * as vmSteps from '../../packages/workflow/src/planning/vm-steps.ts';
import * as budget from '../../packages/workflow/src/state/budget.ts';
import * as owed from '../../packages/workflow/src/state/hooks.ts';
import * as tries from '../../packages/workflow/src/state/tries.ts';
import * as hooks from '../../packages/workflow/src/tasks/hooks.ts';
import { checkVm } from '../../packages/workflow/src/tasks/vms.ts';
import * as errorState from '../../packages/workflow/src/validation/error-state.ts';
import * as doc from '../support/documents.ts';
import { RESTLESS } from '../support/random-requests.ts';
import { DATA, HOOKS, volumes } from '../support/stateful-parts.ts';
import { type LastingFault, startLastingFault } from './lasting-faults.ts';
import { runWithFaults } from './runs.ts';
import { type Script, sendRandomRequests } from './script.ts';
import { seeds, simulate } from './simulate.ts';
import { NAME } from './user.ts';
import { type Label, labelsOf } from './violations.ts';
import { type FaultRates, NO_FAULTS, type Safeguard } from './world.ts';

interface Guard {
  readonly name: string;
  readonly label: Label;
  /** What puts the guard to work, once a group of four is deployed. Random runs come to some of these only rarely. */
  readonly fault?: LastingFault['kind'];
  readonly edit?: object;
  readonly options?: RequestOptions;
  readonly turnOff: () => void;
}

const GUARDS: readonly Guard[] = [
  {
    name: 'the check before a deletion',
    label: 'healthy VM deleted',
    fault: 'missing image',
    edit: { image: 'noboot' },
    options: { rollout: 1, on_failure: 'rollback' },
    turnOff: () => vi.spyOn(checkVm, 'begin').mockReturnValue({ is: 'done' }),
  },
  {
    name: 'doubt of the monitor',
    label: 'healthy VM deleted',
    fault: 'cut-off monitor',
    turnOff: () => vi.spyOn(suspicion, 'mayBeHealthy').mockReturnValue(false),
  },
  {
    name: 'the budget',
    label: 'budget exceeded',
    edit: { image: 'cirros-2' },
    options: { rollout: 1 },
    turnOff: () => vi.spyOn(budget, 'budgetOf').mockReturnValue(2),
  },
  {
    name: 'the naming of lost addresses',
    label: 'address changed',
    edit: doc.nics(doc.nic(1, 'data-b')),
    turnOff: () => vi.spyOn(vmSteps, 'addressesLost').mockReturnValue([]),
  },
  {
    name: 'the limit on tries',
    label: 'automatic work never ends',
    edit: {
      ...doc.scaling(1),
      ...doc.kpis(doc.kpi(RESTLESS, 'PowerState', {}, { continuous_alarm: true })),
      ...doc.rules(doc.rule(RESTLESS, 'TRUE recover autohealing')),
    },
    turnOff: () => vi.spyOn(tries, 'nextTryAt').mockImplementation(({ now }) => now),
  },
  {
    name: 'corrections in the error state',
    label: 'no way out',
    edit: doc.nics(doc.nic(1, 'noboot-net')),
    turnOff: () =>
      vi.spyOn(errorState, 'remedyOf').mockImplementation(({ ctx }) => {
        const remedy = {
          takesBack: () => false,
          corrects: () => false,
          restores: false,
          troubled: new Set<string>(),
        };
        return ctx.head.state === 'SERVICE_ERROR_STATE' ? remedy : undefined;
      }),
  },
  {
    name: 'the drain',
    label: 'not drained',
    edit: { software_version: '2' },
    turnOff: () => vi.spyOn(hooks, 'drainTasks').mockReturnValue([]),
  },
  {
    name: 'the record of hooks that are owed',
    label: 'not resumed',
    edit: { software_version: '2' },
    turnOff: () => vi.spyOn(owed, 'owe').mockReturnValue(),
  },
  {
    name: 'the naming of lost volumes',
    label: 'volume lost',
    edit: doc.scaling(3),
    turnOff() {
      const { planDiscards } = discards;
      vi.spyOn(discards, 'planDiscards').mockImplementation((proposal) => {
        planDiscards(proposal);
        for (const { shown } of proposal.graph.specs) if (shown) shown.loses = undefined;
      });
    },
  },
];

const GROUP = doc.group(
  'a',
  doc.HEALING,
  HOOKS,
  volumes(DATA),
  { bootup_time: 1 },
  doc.nics(doc.nic(0, 'mgmt'), doc.nic(1, 'data-a')),
  doc.scaling(4),
);

function scriptOf({ fault, edit, options }: Guard): Script {
  return async (observer, random) => {
    const { user } = observer;
    await user.send(doc.editGroups(NAME, GROUP));
    await observer.look();
    if (fault) observer.lasting = startLastingFault(user, random, fault);
    if (edit) await user.send(doc.editGroups(NAME, { name: 'a', ...edit }), options);
  };
}

/** The error of a run that fails. */
const failureOf = (seed: number, script: Script, disabled?: Safeguard) =>
  simulate(seed, (world, random) => runWithFaults(world, random, script), { disabled }).then(
    () => undefined,
    (error: Error) => error,
  );

afterEach(() => {
  vi.restoreAllMocks();
});

describe('a check of harm notices when its guard is turned off', () => {
  test.each(GUARDS)('$label: $name', async (guard) => {
    expect(await failureOf(1, scriptOf(guard))).toBeUndefined();
    guard.turnOff();
    expect((await failureOf(1, scriptOf(guard)))?.message).toContain(`${guard.label}: `);
  });
});

describe('the checks of the records notice when a guard is turned off', () => {
  test.each<{ safeguard: Safeguard; rates: Partial<FaultRates> }>([
    { safeguard: 'fencing', rates: { pause: 0.02 } },
    { safeguard: 'adoption', rates: { error: 0.05 } },
  ])('$safeguard', { timeout: 600_000 }, async ({ safeguard, rates }) => {
    const script: Script = (observer, random) => {
      observer.user.world.faultRates = { ...NO_FAULTS, ...rates };
      return sendRandomRequests(observer, random, 2);
    };
    for (const seed of seeds(200)) {
      const failure = await failureOf(seed, script, safeguard);
      if (!failure) continue;
      expect([labelsOf(failure), await failureOf(seed, script)]).toEqual([[], undefined]);
      return;
    }
    expect.fail('No run failed.');
  });
});
