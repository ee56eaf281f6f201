import type { SeededRandom } from '../support/seeded-random.ts';
import type { User } from './user.ts';

/** A fault that stays until the run has found a way out. */
export interface LastingFault {
  readonly kind: 'quota' | 'taken address' | 'missing image' | 'cut-off monitor';
  readonly since: number;
  readonly lift: () => void;
}

type Start = (user: User, random: SeededRandom) => { details: string; lift: () => void } | undefined;

const STARTS: Record<LastingFault['kind'], Start> = {
  quota({ world: { cloud } }, random) {
    const filter = { vim: 'sim' };
    const { vms, ports } = cloud.inventory(filter);
    const quota = random.chance(0.75)
      ? { vms: Math.max(0, vms.length + random.between(-1, 1)) }
      : { ports: ports.length + random.between(0, 1) };
    cloud.setQuota(quota, filter);
    return { details: JSON.stringify(quota), lift: () => cloud.setQuota({}, filter) };
  },

  /** Someone else takes the address that the pools would give next. */
  'taken address'(user) {
    const { cloud } = user.world;
    const { subnets, ports } = user.vim();
    const [subnet] = subnets;
    if (!subnet) return undefined;
    const pool = Array.from({ length: 8 }, (_, at) => subnet.cidr.replace(/\d+\/\d+$/, String(200 + at)));
    const ip_address = pool.find((address) => !ports.some((port) => port.ip_address === address));
    if (!ip_address) return undefined;
    const id = cloud.addForeignPort({ network: subnet.network_id, ip_address });
    return { details: ip_address, lift: () => cloud.deletePort(id) };
  },

  'missing image'(user, random) {
    const { cloud } = user.world;
    const image = random.pick(user.vim().vms)?.image ?? 'cirros';
    cloud.removeImage(image);
    return { details: image, lift: () => cloud.restoreImage(image) };
  },

  'cut-off monitor'({ world }) {
    world.monitorCutOff = true;
    return { details: 'every ping fails', lift: () => Object.assign(world, { monitorCutOff: false }) };
  },
};

const KINDS = ['quota', 'quota', 'taken address', 'missing image', 'cut-off monitor'] as const;

/** Gives undefined if the deployment has nothing that the chosen fault could strike. */
export function startLastingFault(
  user: User,
  random: SeededRandom,
  kind = random.pick(KINDS),
): LastingFault | undefined {
  const started = STARTS[kind](user, random);
  if (!started) return undefined;
  user.world.log(`a lasting fault begins: ${kind}, ${started.details}`);
  return { kind, since: Date.now(), lift: started.lift };
}
