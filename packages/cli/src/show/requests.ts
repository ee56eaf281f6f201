import {
  type RepeatingStep,
  type RequestSummary,
  type Result,
  shortVmName,
  type TriggerReading,
} from '@refit/messages';
import { escapeControls, type Style, since, styled, table } from './text.ts';

const STYLES: Partial<Record<Result['status'], Style>> = {
  succeeded: 'green',
  failed: 'red',
  rejected: 'red',
  cancelled: 'yellow',
  running: 'cyan',
};

export function statusText({ status, rolled_back }: Pick<Result, 'status' | 'rolled_back'>): string {
  return rolled_back ? `${status} and was rolled back` : status;
}

export function showTrigger({
  vm,
  kpi,
  value,
  condition,
  threshold,
  holds,
}: Omit<TriggerReading, 'holds'> & { holds?: boolean }): string {
  const test = condition === undefined ? '' : ` (${holds ? '' : 'not '}${condition} ${threshold})`;
  return `KPI ${kpi} = ${value ?? 'no value'}${test} on VM ${shortVmName(vm)}`;
}

export function showRepeating({ summary, tries, last_error, since: first }: RepeatingStep): string {
  return `${summary}: ${tries} ${tries === 1 ? 'try has' : 'tries have'} failed ${since(first)}. Last error: ${last_error}`;
}

export function showRequests(requests: readonly RequestSummary[]): string[] {
  if (requests.length === 0) return ['There are no recent requests.'];
  const [headings = '', ...rows] = table(
    ['TIME', 'DEPLOYMENT', 'KIND', 'STATUS', 'USER', 'REQUEST'],
    requests.map(rowOf),
  );
  return [
    headings,
    ...requests.flatMap(({ triggers = [], reason }, at) => [
      rows[at] ?? '',
      ...[...triggers.map(showTrigger), ...(reason ? [reason] : [])].map((line) =>
        styled('dim', `  ${line}`),
      ),
    ]),
  ];
}

function rowOf(request: RequestSummary): string[] {
  const { time, deployments, tenants = [], kind = '-', status, rolled_back, user, automatic, id } = request;
  const [first = '-', ...others] = [
    ...deployments.map(({ tenant, name }) => `${tenant}/${name}`),
    ...tenants,
  ];
  return [
    `${time.slice(0, 19)}Z`,
    escapeControls(others.length > 0 ? `${first} +${others.length}` : first),
    kind,
    styled(STYLES[status], rolled_back ? `${status}, rolled back` : status),
    escapeControls(automatic ? 'automatic' : user || '-'),
    escapeControls(id),
  ];
}
