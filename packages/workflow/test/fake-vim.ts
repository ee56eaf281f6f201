import type { Nic, NicSpec, Operation, OperationResult } from '@refit/messages';

/** Answers operations at once, from memory. Anything whose name contains "missing" is not there. */
export class FakeVim {
  /** By id. A VM made from the image `noboot` never answers. */
  readonly vms = new Map<string, { name: string; running: boolean; answers: boolean }>();
  /** Gives the reason, for an operation that is to fail. */
  refuses: (operation: Operation) => string | false | undefined = () => undefined;
  #serial = 0;

  perform(operation: Operation): OperationResult {
    switch (operation.kind) {
      case 'check':
        return {
          matches: operation.lookups.map((lookup) => ({
            ...lookup,
            ids: lookup.name.includes('missing') ? [] : [lookup.name],
          })),
          power: Object.fromEntries((operation.vmIds ?? []).map((id) => [id, this.#powerOf(id)])),
        };
      case 'inspect':
        return { owned: [] };
      case 'create_vm': {
        const { name, imageId, nics } = operation.vm;
        const id = `vm-${++this.#serial}`;
        this.vms.set(id, { name, running: true, answers: imageId !== 'noboot' });
        return { instance: { id, nics: nics.map((nic) => this.#port(nic)) } };
      }
      case 'delete_vm':
        this.vms.delete(operation.vm.id ?? '');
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

  #powerOf(id: string) {
    const vm = this.vms.get(id);
    return vm ? (vm.running ? 'up' : 'down') : 'gone';
  }

  #port({ nicid, mark, networkId, ip_address, previous }: NicSpec): Nic {
    const address = ip_address ?? previous?.ip_address ?? `198.18.0.${++this.#serial}`;
    return { nicid, port_id: mark, network: networkId, subnet: '', ip_address: address };
  }
}
