import { type Job, VimError, type VmBuild } from '@refit/executor';
import type { VolumeSpec } from '@refit/messages';
import { z } from 'zod';
import type { Api } from '../api/api.ts';
import { ApiError } from '../api/errors.ts';
import { adviceOnRequestSize, checkUserData, day0Sizes, USER_DATA } from './day0-limits.ts';
import { tagsFor } from './server-api.ts';

/** Asks Nova for the server, and gives its id. */
export async function boot(nova: Api, job: Job, vm: VmBuild): Promise<string> {
  const body = bootRequest(job, vm);
  const call = { name: 'create server', subject: vm.name, path: ['servers'], body, secrets: day0Texts(vm) };
  try {
    return (await nova.create(job, call, 'server', z.object({ id: z.string() }))).id;
  } catch (thrown) {
    const advice = thrown instanceof ApiError && adviceOn(thrown, vm);
    throw advice ? thrown.withAdvice(advice) : thrown;
  }
}

/** Day-0 contents in base64, as Nova may quote them in an error. Used for redaction. */
export function day0Texts({ day0 }: VmBuild): string[] {
  return day0.map(({ content }) => content.toString('base64'));
}

/** Throws if no cloud would take the VM. */
export function bootRequest(job: Job, vm: VmBuild): object {
  return { server: serverRequest(job, vm), 'os:scheduler_hints': { group: vm.placementId } };
}

export function flavorIdOf({ flavorId, name }: VmBuild): string {
  if (flavorId !== undefined) return flavorId;
  throw new VimError(`The VM ${name} has no flavor, and OpenStack needs one. Give its vm_group a flavor.`);
}

function serverRequest(job: Job, vm: VmBuild): object {
  checkUserData(vm);
  const userData = vm.day0.find(({ dst }) => dst === USER_DATA)?.content;
  const files = vm.day0.filter(({ dst }) => dst !== USER_DATA);
  const ports = vm.nics
    .toSorted((a, b) => a.spec.nicid - b.spec.nicid)
    .map(({ port }) => ({ port: port.port_id }));
  return {
    name: vm.name,
    imageRef: bootVolumeOf(vm) ? undefined : vm.imageId,
    block_device_mapping_v2: blockDevices(vm),
    flavorRef: flavorIdOf(vm),
    networks: ports.length > 0 ? ports : 'none',
    metadata: { refit_owner: job.owner, refit_mark: vm.mark },
    tags: tagsFor(job, vm.mark),
    availability_zone: vm.host === undefined ? vm.zone : `${vm.zone ?? ''}:${vm.host}`,
    config_drive: vm.day0.length > 0 || undefined,
    user_data: userData?.toString('base64'),
    personality: files.map(({ dst, content }) => ({ path: dst, contents: content.toString('base64') })),
  };
}

export function bootVolumeOf({ volumes }: VmBuild): VolumeSpec | undefined {
  return volumes?.find(({ boots }) => boots);
}

/** Nova names the disks in this order. Once it is given any, it must be told of the image's too. */
function blockDevices(vm: VmBuild): object[] | undefined {
  if (!vm.volumes?.length) return undefined;
  const image = { source_type: 'image', destination_type: 'local', uuid: vm.imageId, boot_index: 0 };
  const volumes = vm.volumes.map(({ id, bus, boots }) => ({
    source_type: 'volume',
    destination_type: 'volume',
    uuid: id,
    boot_index: boots ? 0 : -1,
    disk_bus: bus,
    delete_on_termination: false,
  }));
  return bootVolumeOf(vm) ? volumes : [{ ...image, delete_on_termination: true }, ...volumes];
}

function adviceOn({ status, message }: ApiError, vm: VmBuild): string | undefined {
  if (status === 413) return adviceOnRequestSize(vm);
  if (status === 403 && /personality|injected/i.test(message))
    return `${day0Sizes(vm)} Shorten them, or have the project's quotas injected_files, injected_file_content_bytes and injected_file_path_bytes raised (Nova counts a file in base64, which is a third longer).`;
  if (status === 403 && vm.host !== undefined && message.includes('forced_host'))
    return 'Only an administrator may choose a host. Remove it from the placement.';
  return undefined;
}
