import { z } from 'zod';
import { about, container, count, list, name, reference, withTraits } from '../nodes.ts';

const volume = container({
  name: about(
    "The volume's name. Without a `size`, it is the name or id of a volume that exists. On vCenter the first volume's name is the datastore that the VMs go on, and on Cloud Director their storage profile.",
    withTraits(name, { aliases: ['volname'] }),
  ),
  volid: about('A new VM is given its volumes in the order of these numbers.', count.optional()),
  size: about(
    'With a size, Refit makes such a volume for each VM, keeps it through every redeploy, and deletes it with the VM. It is rounded up to whole GiB.',
    z.int().min(1).optional(),
    { otherwise: 'The volume must exist, serves a group of one VM, and is never deleted' },
  ),
  sizeunit: about('The unit of `size`.', z.enum(['MiB', 'GiB', 'TiB', 'PiB', 'EiB']).optional(), {
    default: 'GiB',
  }),
  bus: about(
    'The bus that the guest sees the volume on.',
    z.enum(['virtio', 'scsi', 'ide', 'sata']).optional(),
    {
      otherwise: 'The VIM chooses',
    },
  ),
  type: about('The Cinder volume type of a volume that Refit makes.', name.optional(), {
    otherwise: "Cinder's default type",
  }),
  image: about('The name or id of the image that a new volume is filled from.', reference.optional(), {
    otherwise: "A boot volume is filled from the group's `image`, and any other is empty",
  }),
  boot_index: about('With 0, the VM boots from this volume.', z.int().min(-1).optional(), {
    otherwise: 'It is a data volume',
  }),
});

export const volumes = container({ volume: about('A volume.', list(['name'], volume)) });

export type Volume = z.infer<typeof volume>;
