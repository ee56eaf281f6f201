import { type Deployment, diff, formatPath, type Path } from '@refit/model';
import { groupsOf, usesNetwork } from '../config/accessors.ts';
import { type ClassifiedChange, classify, partOf, UPDATE_KINDS } from '../config/update-kinds.ts';
import type { Proposal } from '../planning/proposal.ts';
import { isInError } from '../state/vm-status.ts';

/** How an edit of a service in error stands to what has gone wrong. */
export interface Remedy {
  /** It restores what was there before the failed edit. */
  takesBack(change: ClassifiedChange): boolean;
  /** It changes something that the failed edit changed. */
  corrects(change: ClassifiedChange): boolean;
  /** The edit takes back all of the failed one, or is a revert. */
  readonly restores: boolean;
  /** Groups, and `NETWORKS`, that are in error or unfinished, or that the failed edit changed. */
  readonly troubled: ReadonlySet<string>;
}

/** Whether one of these paths lies at, above or below a given one. */
function overlapping(changes: readonly { path: Path }[]): (change: { path: Path }) => boolean {
  const upwards = (path: Path): string[] => path.map((_, at) => formatPath(path.slice(0, at + 1)));
  const exact = new Set(changes.map(({ path }) => formatPath(path)));
  const above = new Set(changes.flatMap(({ path }) => upwards(path)));
  return ({ path }) => above.has(formatPath(path)) || upwards(path).some((prefix) => exact.has(prefix));
}

/** Undefined unless the service is in error. */
export function remedyOf(
  { ctx, request }: Proposal,
  before: Deployment,
  after: Deployment,
): Remedy | undefined {
  if (ctx.head.state !== 'SERVICE_ERROR_STATE') return undefined;
  const good = ctx.lastGoodConfig.find();
  const failed = good ? diff(good, before).map(classify) : [];
  const remaining = good && diff(good, after);
  const [corrects, stillDiffers] = [overlapping(failed), overlapping(remaining ?? [])];
  const { intent } = request;
  return {
    takesBack: (change) => corrects(change) && !stillDiffers(change),
    corrects,
    restores: (intent.kind === 'edit' && intent.revertsTo !== undefined) || remaining?.length === 0,
    troubled: new Set([
      ...ctx.head.unfinished,
      ...ctx.vms
        .all()
        .filter(isInError)
        .map(({ group }) => group),
      ...failed.flatMap((change) => partOf(change) ?? []),
    ]),
  };
}

/** Why a service in error does not take this change, if it does not. It takes whatever may lead out of the error. */
export function refusalInError(
  { request }: Proposal,
  remedy: Remedy,
  { after, changes }: { after: Deployment; changes: readonly ClassifiedChange[] },
  change: ClassifiedChange,
): string | undefined {
  const { update, network } = change;
  if (!update || remedy.restores || remedy.takesBack(change) || request.retries) return undefined;
  const { what, inError } = UPDATE_KINDS[update];
  const refused = `${what} is not allowed while the service is in error state`;

  // ESC's rule: while one group is deleted, the others change only their images.
  const deletes = changes.some((other) => other.update === 'delete_group');
  if (deletes && change.group !== undefined && update !== 'delete_group' && update !== 'image')
    return `${refused} and a VM group is being deleted. Delete the group first.`;

  const neededByTroubled =
    update === 'add_network' &&
    groupsOf(after).some((group) => remedy.troubled.has(group.name) && usesNetwork(group, network ?? ''));
  const part = partOf(change);
  if (
    inError ||
    neededByTroubled ||
    remedy.corrects(change) ||
    (part !== undefined && remedy.troubled.has(part))
  )
    return undefined;
  return `${refused}, unless it mends what has failed. Revert or correct the failed edit, retry it, or recover the service first.`;
}
