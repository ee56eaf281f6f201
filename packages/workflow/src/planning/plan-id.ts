import { createHash } from 'node:crypto';
import type { Deployment, VmGroup } from '@refit/model';
import { day0Of, groupNamed, groupsOf, propertiesOf } from '../config/accessors.ts';
import { same } from '../util/same.ts';
import type { Proposal } from './proposal.ts';

const UUID = /[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}/g;

/** The same for two proposals that would do the same, whatever names they have generated. */
export function planId(proposal: Proposal): string {
  const { ctx, request, changes, templates, graph, availability, generated } = proposal;
  const { on_failure = 'stop', rollout, settle = 0, forget = false } = request.options;
  const text = JSON.stringify([
    ctx.ref.tenant,
    ctx.ref.name,
    ctx.revision(),
    [on_failure, rollout, settle, forget],
    changes,
    changedSecrets(ctx.config.find(), proposal.config?.value),
    [...templates].map(([group, { template }]) => [group, template.imageId, template.flavorId]),
    graph.specs.map(({ shown }) => shown),
    availability,
  ]).replace(UUID, (uuid) => (generated.has(uuid) ? '' : uuid));
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}

/**
 * `changes` withholds day-0 values and collectors' properties, so they are added here. Unchanged ones are left out, because readers see the id and
 * could use it to test guesses at a secret.
 */
function changedSecrets(before: Deployment | undefined, after: Deployment | undefined): unknown[] {
  return groupsOf(after).flatMap((group) => {
    const oldGroup = groupNamed(before, group.name);
    const oldProperties = new Set(kpiProperties(oldGroup));
    const properties = kpiProperties(group).filter((property) => !oldProperties.has(property));
    const day0 = day0Of(group).map(({ dst, data, file, variable = [] }) => {
      const old = oldGroup && day0Of(oldGroup).find((entry) => entry.dst === dst);
      const variables = variable.filter((one) => !old?.variable?.some((other) => same(one, other)));
      return [data === old?.data || data, file === old?.file || file, variables];
    });
    return [...properties, ...day0];
  });
}

function kpiProperties(group: VmGroup | undefined): string[] {
  return (group?.kpi_data?.kpi ?? []).flatMap(({ event_name, metric_collector }) =>
    propertiesOf(metric_collector).map((pair) => JSON.stringify([event_name, ...pair])),
  );
}
