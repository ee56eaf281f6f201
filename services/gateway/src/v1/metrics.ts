import { MOST_PUSHED_CHARACTERS, PushedValues } from '@refit/store';
import { z } from 'zod';
import { requireAccess } from '../core/access.ts';
import { Refusal } from '../core/refusal.ts';
import type { GatewayServices } from '../core/services.ts';
import { type Route, route } from '../http/route.ts';
import { DEPLOYMENT } from './deployments.ts';

export function pushRoute({ ledger, deployments }: GatewayServices): Route {
  const values = new PushedValues(ledger.store);
  return route({
    method: 'POST',
    path: `${DEPLOYMENT}/vms/{vm}/metrics`,
    summary: "Push a KPI's value for a VM",
    body: z.strictObject({
      kpi: z.string().describe("The KPI's event_name"),
      value: z.union([z.number(), z.string().max(MOST_PUSHED_CHARACTERS)], 'Give a number or a string'),
    }),
    answers: { 204: ['The monitor reads it at its next poll'] },
    async handle({ user, params, body: { kpi, value } }) {
      const { tenant, vm } = params;
      requireAccess(user, { to: 'operate', tenant });
      await deployments.ownerOfVm(user, vm, params);
      // Access is checked here, because a value can start a recovery or scaling and no planner checks its sender.
      const watch = await ledger.watches.of(vm);
      if (watch) requireAccess(user, { to: 'operate', tenant, sites: [watch.site] });
      if (await values.push(vm, kpi, String(value))) return { status: 204 };
      const advice = "Name a KPI of the VM's group, and push again once no update or action is running.";
      throw new Refusal(
        'absent',
        `The KPI "${kpi.slice(0, 256)}" of this VM is not being watched. ${advice}`,
      );
    },
  });
}
