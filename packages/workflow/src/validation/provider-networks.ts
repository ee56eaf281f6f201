import type { Deployment, Network } from '@refit/model';
import { networkPath, networksOf } from '../config/accessors.ts';
import type { Proposal } from '../planning/proposal.ts';
import { networkSite } from '../planning/resources.ts';

type ProviderType = NonNullable<Network['provider_network_type']>;

/** Whether each type is on a physical network, and its highest segmentation id if it has any. */
const TYPES: Readonly<Record<ProviderType, { readonly physical: boolean; readonly highestId?: number }>> = {
  vlan: { physical: true, highestId: 4094 },
  flat: { physical: true },
  vxlan: { physical: false, highestId: 2 ** 24 - 1 },
  geneve: { physical: false, highestId: 2 ** 24 - 1 },
  gre: { physical: false, highestId: 2 ** 32 - 1 },
  local: { physical: false },
};

/** Rejects the `provider_` settings that Neutron would refuse on any cloud. */
export function checkProvider(proposal: Proposal, config: Deployment, network: Network): void {
  const problem = problemWith(network) ?? conflictOf(proposal, config, network);
  if (problem) proposal.reject(networkPath(network.name), problem, 'invalid-value');
}

function problemWith({
  provider_network_type: type,
  provider_physical_network: physicalNetwork,
  provider_segmentation_id: id,
}: Network): string | undefined {
  if (!type)
    return (physicalNetwork ?? id)
      ? 'A provider network needs its provider_network_type. Add it.'
      : undefined;
  const { physical, highestId } = TYPES[type];
  if (physicalNetwork && !physical) return `A ${type} network has no provider_physical_network. Remove it.`;
  if (id && !highestId) return `A ${type} network has no provider_segmentation_id. Remove it.`;
  if (id && highestId && id > highestId)
    return `A ${type} network's provider_segmentation_id is at most ${highestId}. Correct it.`;
  if (physical && !physicalNetwork && (id || !highestId))
    return `This ${type} network needs its provider_physical_network. Add it.`;
  return undefined;
}

/** One that is on its way out still counts, since networks are made before any is deleted. */
function conflictOf({ ctx }: Proposal, config: Deployment, network: Network): string | undefined {
  const segmentOf = (within: Deployment, each: Network): string | undefined => {
    const { provider_network_type: type, provider_segmentation_id: id } = each;
    if (type !== 'flat' && !id) return undefined;
    return JSON.stringify([networkSite(ctx, within, each).vim, type, each.provider_physical_network, id]);
  };
  const segment = segmentOf(config, network);
  if (!segment) return undefined;
  const [rival] = [config, ctx.config.find() ?? config].flatMap((within) =>
    networksOf(within).filter((each) => each.name !== network.name && segmentOf(within, each) === segment),
  );
  return (
    rival &&
    `The network "${rival.name}" has the same provider settings. Choose others, or delete that network in an earlier request.`
  );
}
