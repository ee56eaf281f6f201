import { diff } from '../diff.ts';
import { REQUEST_LIMITS } from '../limits.ts';
import { deploymentPath } from '../path.ts';
import { type Problem, tooManyProblems } from '../problem.ts';
import type { Deployment } from '../schema.ts';
import { deploymentNode } from '../tree.ts';
import type { DeploymentEdit, Edit } from './edit.ts';
import { applyItem } from './operations.ts';
import { membershipEdit } from './policy-members.ts';
import { poolEdit, resizedGroups, withEmptyPools } from './pools.ts';

export interface Applied {
  /** Undefined if there is no deployment afterwards. If there are problems or nothing changed, `current` itself. */
  config: Deployment | undefined;
  problems: Problem[];
}

/** Works out the configuration after an edit. It shares every untouched part with `current`, which stays as it is. */
export function applyEdit(current: Deployment | undefined, { tenant, name, edit }: DeploymentEdit): Applied {
  const path = deploymentPath(tenant, name);
  const apply = (
    base: Deployment | undefined,
    change: Edit,
    problems: Problem[] = [],
  ): Deployment | undefined =>
    applyItem(deploymentNode, base, change, { path, operation: 'merge', problems }) as Deployment | undefined;

  const problems: Problem[] = [];
  let config = apply(current, edit, problems);
  if (problems.length > REQUEST_LIMITS.problems)
    problems.splice(REQUEST_LIMITS.problems, Infinity, tooManyProblems());
  if (problems.length > 0) return { config: current, problems };

  const resized = resizedGroups(current, config);
  if (current && resized.size > 0) {
    // Applied to empty pools, the edit leaves in them just the addresses that it lists.
    config = apply(config, poolEdit(apply(withEmptyPools(current, resized), edit), resized));
  }
  const membership = membershipEdit(config, edit);
  if (membership) {
    config = apply(config, membership);
    // The edit may only have added to a policy a group that it also removes. Then nothing has changed.
    if (diff(current, config).length === 0) config = current;
  }
  return { config, problems };
}
