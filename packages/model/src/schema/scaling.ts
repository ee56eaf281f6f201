import { z } from 'zod';
import {
  about,
  container,
  count,
  flag,
  inert,
  ipAddress,
  leafList,
  list,
  macAddress,
  reference,
  refused,
  text,
} from '../nodes.ts';
import { netmask } from './common.ts';

const network = about('The network whose interfaces take addresses from this pool.', reference);

function ranges<Address extends z.ZodType>(
  address: Address,
): z.ZodOptional<z.ZodArray<z.ZodObject<{ start: Address; end: Address }, z.core.$strict>>> {
  const range = container({
    start: about('The first address.', address),
    end: about('The last address.', address),
  });
  return about('A range of addresses, used after the listed ones.', list(['start', 'end'], range));
}

const ipPool = container({
  network,
  gateway: about("The network's gateway, which is never given to a VM.", ipAddress.optional()),
  netmask: about(
    "The network's mask or prefix length. On vCenter, a guest is set up with its fixed address only if this is given.",
    netmask.optional(),
    { otherwise: "That of the deployment's own subnet, or else /24 or /64" },
  ),
  ip_address_range: ranges(ipAddress),
  ip_address: about('An address of the pool.', leafList(ipAddress)),
});

const macPool = container({
  network,
  mac_address_range: ranges(macAddress),
  mac_address: about('An address of the pool.', leafList(macAddress)),
});

const RATIO_FORM = 'must be two numbers such as 1:2';
const ratio = z.union([text.regex(/^[0-9]{1,9}:[0-9]{1,9}$/, RATIO_FORM), count], RATIO_FORM);

export const scaling = container({
  min_active: about('The fewest VMs that the group has. It is deployed with this many.', count.optional(), {
    unit: 'VMs',
    otherwise: '1, or 0 if `max_active` is 0',
  }),
  max_active: about('The most VMs that the group may have.', count.optional(), {
    unit: 'VMs',
    otherwise: '`min_active`, and at least 1',
  }),
  elastic: about('Whether rules may scale the group between those two numbers.', flag.optional(), {
    default: true,
  }),
  min_standby: about("ESC's fewest standby VMs.", inert(count)),
  max_standby: about("ESC's most standby VMs.", inert(count)),
  standby_ratio: about("ESC's ratio of standby VMs to active ones, as `N:M`.", inert(ratio)),
  static_license_pool: refused(
    'Refit has no licence pools. Give a day-0 variable one val for each licence, and each VM gets its own',
  ),
  static_ip_address_pool: about(
    "Fixed IP addresses for the group's VMs on one network. Each VM takes the first that is free, and keeps it when it is replaced.",
    list(['network'], ipPool),
  ),
  static_mac_address_pool: about(
    "Fixed MAC addresses for the group's VMs on one network. Each VM takes the first that is free, and keeps it when it is replaced.",
    list(['network'], macPool),
  ),
});

export type IpPool = z.infer<typeof ipPool>;
export type MacPool = z.infer<typeof macPool>;
