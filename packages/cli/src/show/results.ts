import type { Result } from '@refit/messages';
import type { Problem } from '@refit/model';
import { showRepeating, showTrigger, statusText } from './requests.ts';
import { escapeControls, styled } from './text.ts';

const STYLES = { error: 'red', warning: 'yellow' } as const;

export function showProblems(
  label: keyof typeof STYLES,
  problems: readonly Problem[],
  file?: string,
): string[] {
  return problems.flatMap(({ path, message, line, column }) => {
    const position =
      line === undefined || message.includes(`ine ${line}`) ? [] : [`line ${line}, column ${column}`];
    const place = [...(file ? [file] : []), ...position, ...(path === '/' || path === '' ? [] : [path])].join(
      ', ',
    );
    return [
      `${styled(STYLES[label], `${label}:`)} ${escapeControls(message)}`,
      ...(place ? [styled('dim', `  at ${place}`)] : []),
    ];
  });
}

export function showDrift({ drift }: Result): string[] {
  if (!drift) return [];
  if (drift.length === 0) return ['No drift: the VIM agrees with the record.'];
  return drift.map(
    ({ finding, message }) => `${styled('yellow', finding.padEnd(9))}  ${escapeControls(message)}`,
  );
}

export function showOutcome(result: Result): string[] {
  const { id, status, problems, warnings, revision, changes, steps, drift, deployments, kind } = result;
  const { triggers = [], repeating = [] } = result;
  const succeeded = status === 'succeeded';
  const idle = succeeded && changes.length + steps.length === 0 && !drift && revision !== undefined;
  const at = revision && status !== 'rejected' ? `, at revision ${revision}` : '';
  const names = deployments.map(({ tenant, name }) => `${tenant}/${name}`);
  const news = succeeded && kind === 'deploy' ? ` Newly deployed: ${names.join(', ')}.` : '';
  return [
    ...triggers.map((trigger) => escapeControls(`Set off by ${showTrigger(trigger)}.`)),
    ...repeating.map((step) => styled('yellow', showRepeating(step))),
    ...showDrift(result),
    ...showProblems('warning', warnings),
    ...showProblems('error', problems),
    // Each deployment runs by itself, so some may have changed although the request as a whole has failed.
    ...(deployments.length > 1
      ? deployments.map((one, at) => escapeControls(`  ${names[at]}: ${one.status}`))
      : []),
    styled(
      problems.length > 0 ? 'red' : 'bold',
      `Request ${id} ${statusText(result)}${at}.${idle ? ' Nothing had to change.' : news}`,
    ),
  ];
}
