import { groupNamed, groupPath, isMonitored } from '../config/accessors.ts';
import { livenessOf, POWER_KPI } from '../config/kpis.ts';
import type { Forecast } from '../planning/availability.ts';
import type { Proposal } from '../planning/proposal.ts';

/** Rejects a plan that could not keep a group within its budget, and warns of what the budget cannot prevent. */
export function checkAvailability(proposal: Proposal, forecasts: readonly Forecast[]): void {
  const config = proposal.config ? proposal.config.value : proposal.ctx.config.find();
  for (const { vm_group, serving, stay_up, budget, gated, replaces, stayingDown } of forecasts) {
    const group = groupNamed(config, vm_group);
    if (!group) continue;
    const path = groupPath(vm_group);
    if (gated && stayingDown.length >= budget) {
      const names = stayingDown.slice(0, 5).map(({ name }) => name);
      proposal.reject(
        path,
        `The group may have ${budget} of its VMs out of service at once, and ${stayingDown.length} ${stayingDown.length === 1 ? 'is' : 'are'} ` +
          `down already (${names.join(', ')}). Recover, stop or remove what is down, and send this again.`,
        'in-use',
      );
    }
    // A stop or a reboot of the whole service asks for the outage.
    if (serving > 0 && stay_up === 0 && (gated || !proposal.during))
      proposal.warn(path, "This takes the group's last live VM out of service, so there will be an outage.");
    if (replaces && (!isMonitored(group) || livenessOf(group) === POWER_KPI)) {
      proposal.warn(
        path,
        'Nothing can prove that a replacement works, because the group has no liveness KPI or is not monitored. ' +
          'Each new VM counts as alive once it is powered on.',
      );
    }
  }
}
