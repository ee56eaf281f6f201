import { hasDirectives, type VmGroup } from '@refit/model';
import { day0Of, day0Path, groupNamed } from '../config/accessors.ts';
import type { Proposal } from '../planning/proposal.ts';

export function checkDay0(proposal: Proposal, group: VmGroup): void {
  const { config, environment } = proposal.ctx;
  const { day0_bytes } = environment.limits;
  const old = groupNamed(config.find(), group.name);
  for (const { dst, data, file } of day0Of(group)) {
    const path = day0Path(group.name, dst);
    const bytes = Buffer.byteLength(data ?? '');
    // Text that is stored already may stay, so that the limit does not block every edit of its group.
    if (bytes > day0_bytes && !(old && day0Of(old).some((entry) => entry.data === data))) {
      proposal.reject(
        path,
        `This text has ${bytes} bytes, and the limit is ${day0_bytes}. Shorten it, or raise limits.day0_bytes.`,
        'too-big',
      );
    } else if ((data ?? file) === undefined) {
      proposal.warn(
        path,
        'This configuration has neither data nor a file. It is kept, but nothing is delivered to the VM.',
      );
    } else if (data !== undefined && hasDirectives(data)) {
      proposal.warn(
        path,
        'Velocity directives are not run, and nor are method calls. They reach the VM as they are written; only variables are filled in.',
      );
    }
  }
}

/** A variable with several values needs one for each of the `count` VMs that the group will have. */
export function checkValueCounts(proposal: Proposal, group: VmGroup, count: number): void {
  for (const { dst, variable = [] } of day0Of(group)) {
    for (const { name, val = [] } of variable) {
      if (val.length <= 1 || val.length >= count) continue;
      proposal.reject(
        day0Path(group.name, dst, { name: 'variable', keys: { name } }),
        `Each VM takes one of this variable's ${val.length} values, and the group needs ${count}. Add more, or give one for all.`,
      );
    }
  }
}
