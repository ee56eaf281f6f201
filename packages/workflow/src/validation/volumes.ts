import type { Deployment, Problem, VmGroup, Volume } from '@refit/model';
import { groupNamed, groupPath, groupsOf, sizeOf } from '../config/accessors.ts';
import { type ClassifiedChange, keyOf } from '../config/update-kinds.ts';
import { boots, imageOf, isMade, volumePath, volumesOf } from '../config/volumes.ts';
import type { Layout } from '../planning/layout.ts';
import type { Proposal } from '../planning/proposal.ts';
import { allDevices } from '../state/devices.ts';

/** The leaves that mean something only where Refit attaches volumes. */
const SETTINGS = ['size', 'sizeunit', 'bus', 'type', 'image', 'boot_index'] as const;

const BOOT_VOLUME_STAYS =
  'A running group cannot change the volume that it boots from, only its image. Add a new VM group and delete this one.';

export function checkVolumes(proposal: Proposal, config: Deployment, group: VmGroup): void {
  const { ctx } = proposal;
  const vim = ctx.vim(ctx.siteOf(config, group));
  const volumes = volumesOf(group);
  const bootVolumes = vim.datastores ? [] : volumes.filter(boots);
  if (!imageOf(group) && !bootVolumes.some((volume) => !isMade(volume)))
    proposal.reject(
      groupPath(group.name, 'image'),
      'The group has nothing to boot from. Give it an image, or a volume with boot_index 0 that exists or has an image.',
      'missing-element',
    );
  for (const volume of volumes) {
    const reject = (leaf: string, message: string): void =>
      proposal.reject(volumePath(group.name, volume.name, leaf), message, 'invalid-value');
    if (vim.datastores) {
      for (const leaf of SETTINGS.filter((setting) => volume[setting] !== undefined))
        reject(
          leaf,
          `On ${vim.name} a volume only names where the VM is stored, and Refit attaches none. Remove ${leaf}.`,
        );
      continue;
    }
    if (volume.volid !== undefined && volumes.find(({ volid }) => volid === volume.volid) !== volume)
      reject('volid', `Another volume of the group has the volid ${volume.volid}. Give each its own.`);
    if (boots(volume) && bootVolumes[0] !== volume)
      reject(
        'boot_index',
        'Another volume of the group has boot_index 0, and a VM boots from one. Keep one.',
      );
    const reason = isMade(volume) ? undefined : refusalOfExisting(config, group, volume);
    if (reason) reject('size', `A volume without a size must exist already, ${reason}`);
  }
}

function refusalOfExisting(
  config: Deployment,
  group: VmGroup,
  { name, image, sizeunit }: Volume,
): string | undefined {
  if (image !== undefined || sizeunit !== undefined)
    return 'so it takes no image or sizeunit. Give a size to have Refit make it.';
  if (sizeOf(group).max > 1)
    return 'and can serve only one VM. Give a size to have one made for each VM, or set max_active to 1.';
  const other = groupsOf(config).find(
    (each) => each !== group && volumesOf(each).some((volume) => volume.name === name && !isMade(volume)),
  );
  const sameSite = other && JSON.stringify(other.locator) === JSON.stringify(group.locator);
  return sameSite
    ? `and can serve only one VM, but the group "${other.name}" names it too. Keep it in one.`
    : undefined;
}

/** Under the group's `volumes`. */
export function isVolumeChange({ path }: ClassifiedChange): boolean {
  return path[1]?.name === 'volumes';
}

/** Why a running group cannot take this change of a volume, if it cannot. `corrects` says that a failed edit brought the volume. */
export function volumeRefusal(
  { ctx }: Proposal,
  { before, after }: { before: Deployment; after: Deployment },
  { group = '', path, update }: ClassifiedChange,
  corrects: boolean,
): string | undefined {
  const name = keyOf(path[2]);
  const versions = [before, after].map((config) =>
    volumesOf(groupNamed(config, group)).find((one) => one.name === name),
  );
  const isBoot = versions.some((volume) => volume && boots(volume));
  if (isBoot && update === 'image') return undefined;
  const vms = ctx.vmsOf(group);
  if (isBoot && vms.some(({ instance }) => instance)) return BOOT_VOLUME_STAYS;
  const made = vms.some(({ volumes }) => volumes?.some(({ declared, id }) => declared.name === name && id));
  if (path.length <= 3 || corrects || !made) return undefined;
  return `"${path[3]?.name}" of an existing volume cannot be updated. Leave it as it is, or add a volume under another name and delete this one.`;
}

/** The rules that depend on which volumes the VMs really have. */
export function checkVolumeChanges(proposal: Proposal, { sizings, volumes }: Layout): void {
  if (volumes.size === 0) return;
  const { ctx } = proposal;
  const idsOf = (things: readonly { id?: string }[]): Set<string> =>
    new Set(things.flatMap(({ id }) => id ?? []));
  const released = idsOf([...volumes.values()].flatMap(({ going }) => going));
  const own = idsOf(allDevices(ctx).filter(({ kind }) => kind === 'volume'));
  for (const { group, staying, arriving } of sizings) {
    const reject = ({ name }: Volume, message: string, code: Problem['code'] = 'in-use'): void =>
      proposal.reject(volumePath(group.name, name), message, code);
    for (const { name } of [...staying, ...arriving]) {
      const { going = [], coming = [] } = volumes.get(name) ?? {};
      // A group whose deletion has failed can be added again with any volumes, and still has its VMs.
      const boot = [...going, ...coming].find(({ declared }) => boots(declared));
      if (boot && ctx.vms.find(name)?.instance)
        reject(boot.declared, BOOT_VOLUME_STAYS, 'operation-not-supported');
      for (const { id = '', declared } of coming) {
        if (!isMade(declared) && own.has(id))
          reject(
            declared,
            'Refit made this volume for a VM, and deletes it with that VM. Copy it, and name the copy.',
          );
        // A VM that stays gives up a volume only in its own turn, which may come after another VM wants it.
        else if (released.has(id) && !going.some((volume) => volume.id === id))
          reject(
            declared,
            'Another group still has this volume. Delete it there in one request, and add it here in the next.',
          );
      }
    }
  }
}
