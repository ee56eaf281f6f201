import { createHash } from 'node:crypto';
import { type Change, denial, FORMAT, type NewEvent, NO_DEPLOYMENT, timeText } from '@refit/messages';
import { applyTenantEdit, formatPath, type Problem, type TenantEdit } from '@refit/model';
import type { Ledger, NewRequest, Write } from '@refit/store';
import type { Request } from '@refit/workflow';

type RequestContext = Required<Pick<Request, 'id' | 'user' | 'options' | 'warnings'>>;

const MESSAGES = {
  CREATE_TENANT: 'Tenant successfully created',
  DELETE_TENANT: 'Tenant successfully deleted',
} as const;

/**
 * Works out what a request does to tenants themselves. A tenant is nothing on the VIM, so this needs no plan, and is
 * stored as the request is admitted.
 */
export async function editTenants(
  ledger: Ledger,
  context: RequestContext,
  edits: readonly TenantEdit[],
): Promise<NonNullable<NewRequest['tenants']> | { problems: Problem[] }> {
  const { id, user, options, warnings } = context;
  const records = await ledger.tenants.read(edits.map(({ name }) => name));
  const problems: Problem[] = [];
  const names: string[] = [];
  const changes: Change[] = [];
  const events: { tenant: string; seq: number }[] = [];
  const writes: Write[] = [];

  for (const [at, edit] of edits.entries()) {
    const { name } = edit;
    const { tenant: before, seq = 0 } = records[at] ?? {};
    const { tenant, differences, problems: own } = applyTenantEdit(before, edit);
    const denied = denial(user, { to: options.dry_run ? 'read' : 'operate', tenant: name });
    problems.push(...(denied ? [denied] : own));
    if (differences.length === 0) continue;
    names.push(name);
    changes.push(
      ...differences.map((each): Change => ({ ...each, path: formatPath(each.path), effect: 'now' })),
    );
    if (options.dry_run) continue;

    const type = !before ? 'CREATE_TENANT' : !tenant ? 'DELETE_TENANT' : undefined;
    writes.push(...ledger.tenants.writes(name, { tenant, seq: type ? seq + 1 : seq }));
    if (!type) continue;
    events.push({ tenant: name, seq: seq + 1 });
    writes.push(
      ...ledger.journal.eventWrites({ tenant: name, name: NO_DEPLOYMENT }, [
        eventOf(id, name, type, seq + 1),
      ]),
    );
  }

  const plan_id =
    changes.length > 0
      ? createHash('sha256').update(JSON.stringify(changes)).digest('hex').slice(0, 16)
      : undefined;
  if (problems.length === 0 && plan_id) problems.push(...unmetConditions(context, plan_id));
  if (problems.length > 0) return { problems };
  const asked = options.dry_run || options.if_plan !== undefined;
  return {
    part: { names, changes, events, warnings: [...warnings], plan_id: asked ? plan_id : undefined },
    writes,
  };
}

function unmetConditions({ options: { if_plan, start_by } }: RequestContext, planId: string): Problem[] {
  const unmet = (message: string): Problem[] => [{ path: '/', message, code: 'in-use' }];
  if (start_by !== undefined && Date.now() >= start_by)
    return unmet('The request could not start in time. It will not run: send it again.');
  if (if_plan !== undefined && !if_plan.split('.').includes(planId))
    return unmet(
      `The plan is no longer the one with the id ${if_plan}: a tenant or the request has changed. Plan again.`,
    );
  return [];
}

function eventOf(requestId: string, tenant: string, type: keyof typeof MESSAGES, seq: number): NewEvent {
  return {
    format: FORMAT,
    seq,
    eventTime: timeText(Date.now()),
    requestId,
    escEvent: {
      status: 'SUCCESS',
      status_code: 200,
      status_message: MESSAGES[type],
      depname: NO_DEPLOYMENT,
      tenant,
      depid: '',
      vm_source: {},
      vm_target: {},
      event: { type },
    },
  };
}
