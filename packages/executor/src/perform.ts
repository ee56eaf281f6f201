import type { Lookup, Operation, OperationResult, VolumeSpec } from '@refit/messages';
import type { Connector, Host } from '@refit/runtime';
import { buildOf, planBuildOf } from './build.ts';
import { readDay0File } from './day0/index.ts';
import type { Driver, Job } from './driver.ts';
import { VimError } from './errors.ts';
import { objectionsTo } from './objections.ts';

/** A VIM, and the driver that speaks to it. */
export interface Vim {
  readonly connector: Connector;
  readonly driver: Driver;
}

export type VimOperation = Exclude<Operation, { kind: 'run_action' }>;

/** Which of these networks' ids the step's tenant may not use. */
export type ForeignNetworks = (ids: readonly string[]) => Promise<ReadonlySet<string>>;

const FOREIGN_HINT =
  "It is an ephemeral network of another tenant's deployment. Use one of this tenant's, or one that Refit did not make.";

/** Carries out an operation with a driver's calls. */
export async function perform(
  host: Host,
  { connector, driver }: Vim,
  job: Job,
  operation: VimOperation,
  foreignNetworks?: ForeignNetworks,
): Promise<OperationResult> {
  const lacking = (): never => {
    throw new VimError(`The VIM "${connector.id}" does not support ${operation.kind}.`);
  };
  const ensureVolume = async (volume: VolumeSpec): Promise<VolumeSpec & { id: string }> => ({
    ...volume,
    id: await (driver.ensureVolume?.(job, volume) ?? lacking()),
  });
  switch (operation.kind) {
    case 'check':
      return check(host, { connector, driver }, job, operation, foreignNetworks);
    case 'check_vm':
      await driver.checkVm(job, await buildOf(host, connector, operation.vm), operation.replaces);
      return {};
    case 'inspect':
      return { owned: await driver.inspect(job, operation.repair) };
    case 'create_network':
      return { id: await (driver.ensureNetwork?.(job, operation.network) ?? lacking()) };
    case 'create_subnet':
      return { id: await (driver.ensureSubnet?.(job, operation.subnet) ?? lacking()) };
    case 'set_placement':
      return { id: await driver.ensurePlacement(job, operation.placement) };
    case 'create_vm': {
      const { vm } = operation;
      const ports = await all(vm.nics.map((spec) => driver.ensurePort(job, spec)));
      const volumes = vm.volumes && (await all(vm.volumes.map(ensureVolume)));
      const instance = await driver.ensureVm(job, await buildOf(host, connector, { ...vm, volumes }, ports));
      return { instance, volumeIds: volumes?.map(({ id }) => id) };
    }
    case 'delete_vm':
      await driver.remove(job, 'vm', operation.vm);
      await all(operation.ports.map((port) => driver.remove(job, 'port', port)));
      return {};
    case 'delete':
      await driver.remove(
        job,
        operation.what,
        operation.handle,
        operation.stray ? operation.handle.id : undefined,
      );
      return {};
    case 'create_port':
      return { nic: await driver.ensurePort(job, operation.nic) };
    case 'update_port':
      return { nic: await (driver.updatePort?.(job, operation.nic) ?? lacking()) };
    case 'attach_nic': {
      const nic = await driver.ensurePort(job, operation.nic);
      await (driver.attachPort?.(job, operation.vm, nic) ?? lacking());
      // On a routed network a port gets its address only as it is attached, and a passthru port takes its card's MAC.
      const changes = nic.ip_address === undefined || nic.type === 'passthru';
      return { nic: changes ? await driver.ensurePort(job, operation.nic) : nic };
    }
    case 'detach_nic':
      await (driver.detachPort?.(job, operation.vm, operation.port) ?? lacking());
      if (!operation.keepPort) await driver.remove(job, 'port', operation.port);
      return {};
    case 'move_nic':
      return { nic: await (driver.moveNic?.(job, operation.vm, operation.nic) ?? lacking()) };
    case 'create_volume':
      return { id: (await ensureVolume(operation.volume)).id };
    case 'attach_volume': {
      const volume = await ensureVolume(operation.volume);
      await (driver.attachVolume?.(job, operation.vm, volume) ?? lacking());
      return { id: volume.id };
    }
    case 'detach_volume':
      await (driver.detachVolume?.(job, operation.vm, operation.volume) ?? lacking());
      return {};
    case 'power':
      await driver.power(job, operation.vm, operation.action);
      return {};
  }
}

async function check(
  host: Host,
  { connector, driver }: Vim,
  job: Job,
  { lookups, day0Files, vmIds, preflight }: Extract<Operation, { kind: 'check' }>,
  foreignNetworks?: ForeignNetworks,
): Promise<OperationResult> {
  const projectId = await driver.projectId(job.site);
  const match = async (lookup: Lookup): Promise<NonNullable<OperationResult['matches']>[number]> => {
    const found = await driver.find(job, lookup);
    const foreign = lookup.kind === 'network' ? await foreignNetworks?.(found) : undefined;
    const ids = found.filter((id) => !foreign?.has(id));
    if (ids.length === 0 && found.length > 0) return { ...lookup, ids, hint: FOREIGN_HINT, forbidden: true };
    return {
      ...lookup,
      ids,
      hint: ids.length === 0 ? await driver.explainMissing?.(job, lookup) : undefined,
    };
  };
  const [matches, files, power] = await Promise.all([
    all(lookups.map(match)),
    all(day0Files.map((file) => tryFile(host, connector, file))),
    vmIds && driver.powerStates(job.site, vmIds),
  ]);
  const unreadable = files.flat();
  // The planner reports what is missing, and there is no point in asking about a VM made from that.
  const complete = unreadable.length === 0 && matches.every(({ ids }) => ids.length > 0);
  const objections =
    preflight && complete
      ? await objectionsTo(driver, job, await planBuildOf(host, connector, preflight, matches))
      : undefined;
  return { projectId, matches, unreadable, power, objections };
}

/** The marks under which an operation may make something. */
export function marksMadeBy(operation: Operation): string[] {
  switch (operation.kind) {
    case 'create_network':
      return [operation.network.mark];
    case 'create_subnet':
      return [operation.subnet.mark];
    case 'set_placement':
      return [operation.placement.mark];
    case 'create_vm':
      return [operation.vm, ...operation.vm.nics, ...(operation.vm.volumes ?? [])].map(({ mark }) => mark);
    case 'create_port':
    case 'attach_nic':
      return [operation.nic.mark];
    case 'create_volume':
    case 'attach_volume':
      return [operation.volume.mark];
    default:
      return [];
  }
}

async function tryFile(
  host: Host,
  connector: Connector,
  file: string,
): Promise<NonNullable<OperationResult['unreadable']>> {
  try {
    await readDay0File(host, file, connector);
    return [];
  } catch (thrown) {
    if (thrown instanceof VimError && !thrown.transient) return [{ file, reason: thrown.message }];
    throw thrown;
  }
}

/** Unlike `Promise.all`, waits for every call, so that none is still under way when the lease is given up. */
async function all<T>(calls: readonly Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(calls);
  return Promise.all(calls);
}
