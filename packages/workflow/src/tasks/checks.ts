import { type OperationResult, type Site, siteKey } from '@refit/messages';
import { uuidFrom } from '../ids.ts';
import type { Draft } from '../state/draft.ts';
import type { TaskOf, VimBehaviour } from './task.ts';

function record({ site }: { site: Site }, draft: Draft, product: OperationResult): void {
  draft.findings.set(siteKey(site), { ...draft.findings.find(siteKey(site)), ...product, site });
}

export const check: VimBehaviour<TaskOf<'check'>> = {
  undo: () => [],
  order: ({ site, lookups, day0Files }) => ({
    site,
    subject: uuidFrom('check', siteKey(site)),
    operation: { kind: 'check', lookups, day0Files },
  }),
  done: record,
};

export const inspect: VimBehaviour<TaskOf<'inspect'>> = {
  undo: () => [],
  order: ({ site }) => ({
    site,
    subject: uuidFrom('inspect', siteKey(site)),
    operation: { kind: 'inspect' },
  }),
  done: record,
};
