import type { Kpi, VmGroup } from '@refit/model';

export type Response = 'log' | 'alive' | 'recover' | 'scale_out' | 'scale_in';

/** An action's name is a key in this table, never a program to run. */
export const RESPONSES: ReadonlyMap<string, Response> = new Map([
  ['log', 'log'],
  ['servicebooted.sh', 'alive'],
  ['esc_vm_alive_notification', 'alive'],
  ['recover autohealing', 'recover'],
  ['servicescaleup.sh', 'scale_out'],
  ['servicescaledown.sh', 'scale_in'],
]);

/** The name of the liveness KPI of a group that has none, which the VIM's power state stands in for. */
export const IMPLIED_LIVENESS = '';

export interface Rule {
  readonly set: 'admin_rules' | 'user_rules';
  readonly kpi: string;
  readonly actions: readonly string[];
}

export function rulesOf({ rules }: VmGroup): Rule[] {
  return (['admin_rules', 'user_rules'] as const).flatMap((set) =>
    (rules?.[set]?.rule ?? []).map(({ event_name, action = [] }) => ({
      set,
      kpi: event_name,
      actions: action,
    })),
  );
}

export function parseAction(action: string): { when: string; response: Response } | undefined {
  const [, when = '', name = ''] = /^(TRUE|FALSE|ALWAYS) (.+)$/.exec(action) ?? [];
  const response = RESPONSES.get(name);
  return response && { when, response };
}

export function responsesTo(group: VmGroup, kpi: string, holds: boolean): Response[] {
  return rulesOf(group)
    .filter((rule) => rule.kpi === kpi)
    .flatMap(({ actions }) => actions.flatMap((action) => parseAction(action) ?? []))
    .filter(({ when }) => when === 'ALWAYS' || (when === 'TRUE') === holds)
    .map(({ response }) => response);
}

export function kpisOf({ kpi_data }: VmGroup): readonly Kpi[] {
  return kpi_data?.enabled === false ? [] : (kpi_data?.kpi ?? []);
}

/** The KPI whose rule has `TRUE servicebooted.sh`, whatever its name. */
export function livenessOf(group: VmGroup): string {
  const kpi = kpisOf(group).find(({ event_name }) => responsesTo(group, event_name, true).includes('alive'));
  return kpi?.event_name ?? IMPLIED_LIVENESS;
}
