import type { VmGroup } from '@refit/model';
import type { SeededRandom } from './seeded-random.ts';

// The hooks and volumes of a network function that keeps state, for random requests.

export const SCRIPT_FOLDER = '/hooks';
const STAGES = {
  drain: 'REFIT::VM_DRAIN',
  resume: 'REFIT::VM_RESUME',
  upgrade: 'LCS::DEPLOY_UPDATE::VM_SOFTWARE_VERSION_UPDATED',
};
export type HookName = keyof typeof STAGES;

export const HOOKS = {
  software_version: '1',
  policies: {
    policy: Object.entries(STAGES).map(([name, stage]) => ({
      name,
      conditions: { condition: { name: stage } },
      actions: {
        action: {
          name,
          type: 'SCRIPT',
          properties: { property: { name: 'script_filename', value: `${SCRIPT_FOLDER}/${name}` } },
        },
      },
    })),
  },
};

const BOOT = { name: 'root', volid: 0, size: 1, boot_index: 0 };
export const DATA = { name: 'state', volid: 1, size: 1 };
const LOGS = { name: 'logs', volid: 2, size: 1 };

export const volumes = (...volume: object[]) => ({ volumes: { volume } });

export const randomVolumes = (random: SeededRandom) =>
  random.pick([{}, volumes(DATA), volumes(BOOT), volumes(BOOT, DATA)]);

/** A new software version, or a data volume that is added or deleted. */
export function statefulChange(random: SeededRandom, group: VmGroup) {
  if (group.locator || random.chance(0.5)) return { software_version: String(random.between(2, 4)) };
  const volume = random.pick([DATA, LOGS]);
  const present = group.volumes?.volume?.some(({ name }) => name === volume.name);
  return volumes(present ? { name: volume.name, '@operation': 'remove' } : volume);
}
