import { withoutOverrides } from '@refit/messages';
import type { Deployment, LifecyclePolicy, Path, VmGroup } from '@refit/model';
import { groupPath, propertiesOf } from '../config/accessors.ts';
import {
  FILLED_PAIRS,
  isDeploymentStage,
  readAction,
  STAGES,
  stageNamed,
  upgradesInPlace,
} from '../config/hooks.ts';
import type { Proposal } from '../planning/proposal.ts';
import { same } from '../util/same.ts';

interface Holder {
  readonly policies?: { readonly policy?: readonly LifecyclePolicy[] };
}

/** Warns of all in new or changed lifecycle policies that is stored but will not run. `path` is the group's, or empty. */
export function checkPolicies(proposal: Proposal, path: Path, old: Holder | undefined, holder: Holder): void {
  for (const policy of holder.policies?.policy ?? []) {
    if (old?.policies?.policy?.some((other) => same(other, policy))) continue;
    const at = (...below: Path): Path => [
      ...path,
      { name: 'policies' },
      { name: 'policy', keys: { name: policy.name } },
      ...below,
    ];
    const conditions = policy.conditions?.condition ?? [];
    const actions = policy.actions?.action ?? [];
    if (conditions.length === 0 || actions.length === 0)
      proposal.warn(at(), 'This policy is stored, but does nothing. It needs a condition and an action.');
    for (const { name } of conditions) {
      const reason = whyNever(name, path.length > 0);
      if (reason)
        proposal.warn(
          at({ name: 'conditions' }, { name: 'condition', keys: { name } }),
          `This condition is stored, but never met. ${reason}`,
        );
    }
    for (const action of actions) {
      const where = at({ name: 'actions' }, { name: 'action', keys: { name: action.name } });
      const spec = readAction(proposal.ctx.environment, action);
      if (typeof spec === 'string') proposal.warn(where, `This action is stored, but not run. ${spec}`);
      else warnOfOverrides(proposal, where, FILLED_PAIRS, propertiesOf(action));
    }
  }
}

export function checkSoftwareVersion(proposal: Proposal, config: Deployment, group: VmGroup): void {
  const { ctx } = proposal;
  const old = ctx.group(group.name);
  if (!old || old.software_version === group.software_version) return;
  if (upgradesInPlace(ctx.environment, config, group.name)) return;
  proposal.warn(
    groupPath(group.name, 'software_version'),
    `This is only stored, because the group has no action for ${STAGES.upgrade} that would install it.`,
  );
}

function whyNever(name: string, onGroup: boolean): string | undefined {
  const stage = stageNamed(name);
  if (!stage) return `Refit's stages are ${Object.values(STAGES).join(', ')}.`;
  return onGroup && isDeploymentStage(stage)
    ? "It is a stage of the whole deployment, so move the policy to the deployment's policies."
    : undefined;
}

export function warnOfOverrides(
  proposal: Proposal,
  path: Path,
  filled: readonly string[],
  pairs: [string, string][],
): void {
  const passed = new Set(withoutOverrides(filled, pairs));
  for (const [name] of pairs.filter((pair) => !passed.has(pair) && pair[1] !== ''))
    proposal.warn(
      path,
      `The property "${name}" is not passed on, because it could be taken for one that Refit fills in.`,
    );
}
