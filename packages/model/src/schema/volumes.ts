import { about, container, count, list, name, refused, withTraits } from '../nodes.ts';

const volumeSetting = refused('Refit does not create or attach volumes. Choose a flavor with enough disk');

const volume = container({
  name: about(
    "On vCenter, the first volume's name is the datastore that the VMs go on.",
    withTraits(name, { aliases: ['volname'] }),
  ),
  volid: about("The volume's number.", count.optional()),
  size: volumeSetting,
  sizeunit: volumeSetting,
  bus: volumeSetting,
  type: volumeSetting,
  boot_index: volumeSetting,
});

export const volumes = container({ volume: about('A volume.', list(['name'], volume)) });
