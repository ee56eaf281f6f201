import type { Nic, NicSpec, Operation, OperationResult, VolumeSpec } from '@refit/messages';

function wordsFor(operation: Operation): string[] {
  if (operation.kind === 'run_action') {
    const vm = new Map(operation.action.pairs).get('vm_name');
    return [`${operation.action.name} ${vm}`.trim()];
  }
  if (operation.kind === 'delete')
    return operation.what === 'volume' ? [`delete_volume ${operation.handle.name}`] : [];
  if ('volume' in operation) return [`${operation.kind} ${operation.volume.name}`];
  if (operation.kind === 'power') return [`${operation.action} ${operation.vm.name}`];
  return 'vm' in operation && operation.kind !== 'check_vm' ? [`${operation.kind} ${operation.vm.name}`] : [];
}

/** Answers operations at once, from memory. Anything whose name contains "missing" is not there. */
export class FakeVim {
  /** By id. A VM made from the image `noboot` never answers. */
  readonly vms = new Map<string, { name: string; running: boolean; answers: boolean }>();
  /** Gives the reason, for an operation that is to fail. */
  refuses: (operation: Operation) => string | false | undefined = () => undefined;
  /** By id: the name of each volume that exists, and the id of its VM. */
  readonly volumes = new Map<string, { name: string; vm?: string }>();
  /** Each operation that runs a hook, or makes, changes or deletes a VM or a volume, in a few words. */
  readonly log: string[] = [];
  /** Whether the operation has to wait for its turn. */
  queues: (operation: Operation) => boolean = () => false;
  /** The id that a name stands for. */
  idOf: (name: string) => string = (name) => name;
  #serial = 0;

  perform(operation: Operation): OperationResult {
    this.log.push(...wordsFor(operation));
    switch (operation.kind) {
      case 'check':
        return {
          matches: operation.lookups.map((lookup) => ({
            ...lookup,
            ids: lookup.name.includes('missing') ? [] : [this.idOf(lookup.name)],
          })),
          power: Object.fromEntries((operation.vmIds ?? []).map((id) => [id, this.#powerOf(id)])),
        };
      case 'inspect':
        return { owned: [] };
      case 'create_vm': {
        const { name, imageId, nics } = operation.vm;
        const id = `vm-${++this.#serial}`;
        this.vms.set(id, { name, running: true, answers: imageId !== 'noboot' });
        const volumeIds = operation.vm.volumes?.map((volume) => this.#volume(volume, id));
        return { instance: { id, nics: nics.map((nic) => this.#port(nic)) }, volumeIds };
      }
      case 'delete_vm':
        this.vms.delete(operation.vm.id ?? '');
        for (const volume of this.volumes.values()) if (volume.vm === operation.vm.id) volume.vm = undefined;
        return {};
      case 'create_volume':
      case 'detach_volume':
        return { id: this.#volume(operation.volume) };
      case 'attach_volume':
        return { id: this.#volume(operation.volume, operation.vm.id) };
      case 'delete':
        if (this.volumes.get(operation.handle.id ?? '')?.vm)
          throw new Error('An attached volume was deleted.');
        this.volumes.delete(operation.handle.id ?? '');
        return {};
      case 'power': {
        const vm = this.vms.get(operation.vm.id ?? '');
        if (vm) vm.running = operation.action !== 'stop';
        return {};
      }
      default:
        return 'nic' in operation ? { nic: this.#port(operation.nic) } : { id: `id-${++this.#serial}` };
    }
  }

  isAlive(id: string) {
    const vm = this.vms.get(id);
    return vm?.running === true && vm.answers;
  }

  /** Each one that is made gets a new id, so a test can tell whether a VM still has its data. */
  #volume({ id, name }: VolumeSpec, vm?: string) {
    const chosen = id ?? `volume-${++this.#serial}`;
    this.volumes.set(chosen, { name, vm });
    return chosen;
  }

  #powerOf(id: string) {
    const vm = this.vms.get(id);
    return vm ? (vm.running ? 'up' : 'down') : 'gone';
  }

  #port({ nicid, mark, networkId, ip_address, previous }: NicSpec): Nic {
    const address = ip_address ?? previous?.ip_address ?? `198.18.0.${++this.#serial}`;
    return { nicid, port_id: mark, network: networkId, subnet: '', ip_address: address };
  }
}
