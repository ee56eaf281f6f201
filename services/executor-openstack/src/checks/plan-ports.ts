import type { Job, PlanBuild } from '@refit/executor';
import type { NicSpec, Objection } from '@refit/messages';
import type { Api } from '../api/api.ts';
import { whyReserved } from '../neutron/blockers.ts';
import { whyUnusable } from '../neutron/networks.ts';
import type { Port } from '../neutron/ports.ts';
import type { Project } from '../project.ts';

/** No subnet has this id, so a port that asks for it is never made. */
const NO_SUBNET = '00000000-0000-4000-8000-000000000000';

/** What Neutron's default policy keeps for a network's owner, and how a port would ask for each. */
const CHOICES = {
  ip_address: { fixed_ips: [{ subnet_id: NO_SUBNET, ip_address: '192.0.2.1' }] },
  mac_address: { mac_address: '02:00:00:00:00:01' },
  allowed_address_pairs: { allowed_address_pairs: [{ ip_address: '192.0.2.1' }] },
  port_security_enabled: { port_security_enabled: true },
};
type Choice = keyof typeof CHOICES;

/** What Nova and Neutron would hold against the ports that a plan makes or changes. */
export async function portObjections(project: Project, job: Job, plan: PlanBuild): Promise<Objection[]> {
  // A VM that is replaced keeps its ports.
  const ofNewVms = plan.vms
    .filter(({ adds }) => adds > 0)
    .flatMap(({ group, vm }) =>
      vm.nics.map(({ spec }) => ({ group, nic: { ...spec, previous: undefined }, inPlace: false })),
    );
  const objections = [...ofNewVms, ...plan.ports].map(async ({ group, nic, inPlace }) =>
    (await objectionsTo(project, job, nic, inPlace)).map(
      (objection): Objection => ({ ...objection, group, element: 'interfaces' }),
    ),
  );
  return (await Promise.all(objections)).flat();
}

async function objectionsTo(
  { neutron, resources }: Project,
  job: Job,
  nic: NicSpec,
  inPlace: boolean,
): Promise<Objection[]> {
  const network = nic.networkId === '' ? undefined : await resources.network.read(nic.networkId);
  if (!network) return [];
  const problem =
    !inPlace &&
    (whyUnusable(job, network) ??
      (nic.ip_address && (await whyReserved(neutron, network.id, nic.ip_address))));
  if (problem) return [{ reason: problem }];
  if (network.project_id === (await neutron.projectId()) || (await neutron.isAdmin())) return [];

  const named = namedIn(nic);
  const kept = (['ip_address', 'mac_address'] as const).filter(
    (choice) => !inPlace && nic.previous?.[choice] && !named.includes(choice),
  );
  const port = inPlace && nic.previous ? await resources.port.read(nic.previous.port_id) : undefined;
  const [refused, lost] = await Promise.all([
    forbidden(neutron, network.id, inPlace ? named.filter((choice) => changes(choice, nic, port)) : named),
    forbidden(neutron, network.id, nic.previous?.network === network.id ? kept : []),
  ]);
  const owner = `The network ${nic.network} belongs to another project`;
  if (refused.length > 0)
    return [
      {
        reason: `${owner}, and Neutron does not let this account set ${refused.join(' or ')} on it. Remove that from interface ${nic.nicid}, or use an account of the network's owner.`,
      },
    ];
  if (lost.length === 0) return [];
  const reason = `${owner}, so the new ports of interface ${nic.nicid} cannot keep the IP and MAC addresses of the old ones, and neither could a rollback.`;
  return [{ reason, warning: true }];
}

function namedIn(nic: NicSpec): Choice[] {
  const named: Record<Choice, unknown> = {
    ip_address: nic.ip_address ?? nic.addresses?.address?.find(({ ip_address }) => ip_address),
    mac_address: nic.mac_address,
    allowed_address_pairs: nic.allowed_address_pairs?.address?.length || nic.pairedNetworkIds?.length,
    port_security_enabled: nic.port_security_enabled !== undefined,
  };
  return (Object.keys(named) as Choice[]).filter((choice) => named[choice]);
}

/** Whether an update is certain to send the choice. It sends only what differs, and never an address. */
function changes(choice: Choice, nic: NicSpec, port: Port | undefined): boolean {
  if (choice === 'allowed_address_pairs') return port?.allowed_address_pairs.length === 0;
  return choice === 'port_security_enabled' && port?.port_security_enabled === !nic.port_security_enabled;
}

/** Many clouds widen the policy, and none publishes it. But Neutron applies it before it looks for a port's subnet. */
async function forbidden(neutron: Api, network_id: string, choices: readonly Choice[]): Promise<Choice[]> {
  const answers = await Promise.all(
    choices.map((choice) => {
      const port = { network_id, fixed_ips: [{ subnet_id: NO_SUBNET }], ...CHOICES[choice] };
      return neutron.forbids({ name: 'check the rights to a port', path: ['ports'], body: { port } });
    }),
  );
  return choices.filter((_, at) => answers[at]);
}
