import { type OperationResult, type Site, siteKey } from '@refit/messages';
import type { DecisionContext } from '../state/context.ts';
import type { TaskOf } from '../state/task.ts';
import type { VimTaskHandler } from './handler.ts';

// These only read, so each step is its own subject. One that hangs then holds up no other.

function record({ site }: { site: Site }, ctx: DecisionContext, result: OperationResult): void {
  ctx.lookups.set(siteKey(site), { ...ctx.lookups.find(siteKey(site)), ...result, site });
}

export const check: VimTaskHandler<TaskOf<'check'>> = {
  request: ({ site, lookups, day0Files, vmIds, preflight }, _, step) => ({
    site,
    subject: step.id,
    operation: { kind: 'check', lookups, day0Files, vmIds, preflight },
  }),
  done: record,
};

export const inspect: VimTaskHandler<TaskOf<'inspect'>> = {
  request: ({ site, repair }, _, step) => ({
    site,
    subject: step.id,
    operation: { kind: 'inspect', repair },
  }),
  done: record,
};
