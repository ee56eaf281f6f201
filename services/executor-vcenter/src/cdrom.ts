import { type Job, VimError } from '@refit/executor';
import { type Datacenter, inventoryPath } from './inventory.ts';
import { ignoreFault, SoapFault } from './soap/fault.ts';
import type { SoapFields, SoapValue } from './soap/xml.ts';
import { runTask } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';
import type { Vm } from './vms.ts';

/** An extraConfig key. It is set before the upload, so the image is found even after a crash or a storage migration. */
export const CD_PATH = 'refit.day0_cd';

const DRIVE = 'VirtualCdrom';
const ISO_BACKING = 'VirtualCdromIsoBackingInfo';
/** How many devices each kind of controller takes. Every guest has a driver for IDE, so that comes first. */
const CONTROLLER_UNITS = [
  ['VirtualIDEController', 2],
  ['VirtualAHCIController', 30],
] as const;
const REFITS_IMAGE = /\/refit-day0-[^/]+\.iso$/;

/** Beside the VM's own files, as `[datastore] directory/file`. On vSAN no other directory could be made by an upload. */
export function cdPathFor(vm: Vm, mark: string): string {
  const directory = vm.get('config.files.vmPathName').text.replace(/\/[^/]*$/, '');
  return `${directory}/${fileName(mark)}`;
}

/** A template made from one of Refit's VMs passes on the path of that VM's image, which is not this one's. */
export function recordedCdPath(vm: Vm, mark: string): string | undefined {
  const path = vm.options.get(CD_PATH);
  return path?.endsWith(`/${fileName(mark)}`) ? path : undefined;
}

function fileName(mark: string): string {
  return `refit-day0-${mark}.iso`;
}

/**
 * The `deviceChange` that puts the image in a drive: an empty one, or else a new one. A drive that has an image keeps it,
 * since an appliance may boot from that.
 */
export function insertChange(devices: SoapValue, fileName: string, leaveOneEmpty: boolean): SoapFields {
  const insertion = {
    backing: { $type: ISO_BACKING, fileName },
    connectable: { startConnected: true, allowGuestControl: true, connected: true },
  };
  const drive = devices.items
    .filter(({ type }) => type === DRIVE)
    .filter(
      (each) => each.get('backing').type !== ISO_BACKING || isFree(each.get('backing', 'fileName').text),
    )
    .at(leaveOneEmpty ? 1 : 0);
  if (!drive)
    return { operation: 'add', device: { $type: DRIVE, key: -100, ...insertion, ...freeSlot(devices) } };
  const kept = (field: string): SoapFields => ({ [field]: drive.all(field).map((each) => each.toFields()) });
  return {
    operation: 'edit',
    device: {
      $type: DRIVE,
      ...kept('key'),
      ...kept('deviceInfo'),
      ...insertion,
      ...kept('controllerKey'),
      ...kept('unitNumber'),
    },
  };
}

/** vCenter writes an empty path as `[]`. */
function isFree(path: string): boolean {
  return /^(\[\] ?)?$/.test(path) || REFITS_IMAGE.test(path);
}

function freeSlot(devices: SoapValue): SoapFields {
  for (const [type, units] of CONTROLLER_UNITS) {
    for (const controller of devices.items.filter((each) => each.type === type)) {
      const controllerKey = controller.get('key').text;
      const used = devices.items
        .filter((each) => each.get('controllerKey').text === controllerKey)
        .map((each) => Number(each.get('unitNumber').text));
      const unitNumber = [...Array(units).keys()].find((unit) => !used.includes(unit));
      if (unitNumber !== undefined) return { controllerKey, unitNumber };
    }
  }
  throw new VimError(
    'The template has no empty CD-ROM drive for the day-0 files, and no room for one on an IDE or SATA controller. Add a drive to the template.',
  );
}

export async function uploadCd(
  vcenter: Vcenter,
  job: Job,
  datacenter: Datacenter,
  path: string,
  content: Buffer,
): Promise<void> {
  const [, datastore = '', file = ''] = /^\[(.*?)\] ?(.*)$/s.exec(path) ?? [];
  const upload = { datacenter: await inventoryPath(vcenter, datacenter.ref), datastore, file, content };
  await (await vcenter.session.login()).upload({ ...upload, changesFor: job });
}

/** Destroying a VM leaves behind whatever was uploaded to its directory. */
export async function deleteCd(
  vcenter: Vcenter,
  job: Job,
  datacenter: Datacenter,
  path: string,
): Promise<void> {
  try {
    await runTask(vcenter, job, {
      method: 'DeleteDatastoreFile_Task',
      on: (await vcenter.session.login()).service('fileManager'),
      with: { name: path, datacenter: datacenter.ref },
      purpose: `delete ${path}`,
    }).catch(ignoreFault('FileNotFound'));
  } catch (thrown) {
    // A running copy of the VM may hold the file open, which must not keep the VM itself from being deleted.
    if (!(thrown instanceof SoapFault) || thrown.transient) throw thrown;
    job.log.warn({ path, reason: thrown.message }, 'a day-0 image is left on the datastore');
  }
}
