import type { z } from 'zod';
import { about, container, inert, list, name, refused, withTraits } from '../nodes.ts';
import { extensions, locators } from './common.ts';
import { fileLocators } from './day0.ts';
import { vmGroupSchema } from './group.ts';
import { lifecyclePolicies } from './lifecycle.ts';
import { networkSchema } from './networks.ts';
import { placementGroup, relativePlacement, startup } from './placement.ts';

export const registeredService = refused(
  'Refit has no registered services, as ESC 1.x had. Put the vm_groups in a deployment under tenants/tenant/deployments, and give each the names of an image and a flavor that exist on the VIM',
);

const policies = container({
  placement: about(
    "Places one group's VMs with those of other groups, or apart from them.",
    list(['target_vm_group_ref'], relativePlacement),
  ),
  placement_group: about(
    'Places the VMs of several groups together, or apart.',
    list(['name'], placementGroup),
  ),
  startup: about('Makes a group wait until others are alive.', list(['target_vm_group_ref'], startup)),
  policy: lifecyclePolicies,
  external_dependencies: refused(
    'Refit does not wait for other deployments. Send this one once the others have sent SERVICE_ALIVE',
  ),
});

export const deploymentSchema = container({
  name: about(
    "The deployment's name, which is unique within its tenant.",
    withTraits(name, { aliases: ['deployment_name'] }),
  ),
  version: about('A label for this version of the deployment.', inert(name)),
  service_name: registeredService,
  service_version: registeredService,
  file_locators: fileLocators,
  volumes: refused('Refit has no volume templates. List each volume under its vm_group'),
  locators: about("Where on vCenter the deployment's VMs are made.", locators.optional()),
  policies: about('Policies that concern several groups, or the whole deployment.', policies.optional()),
  extensions: about(
    'Settings for one kind of VIM. Cloud Director finds its catalog and template in the extension `VMWARE_VCD_PARAMS`.',
    extensions.optional(),
  ),
  networks: about(
    'The networks that Refit creates with the deployment and deletes with it, which ESC calls ephemeral. A network that already exists is not listed here. OpenStack only.',
    container({ network: about('A network of the deployment.', list(['name'], networkSchema)) }).optional(),
  ),
  vm_group: about(
    'A group of VMs that are made from the same image and settings. A deployment needs at least one.',
    list(['name'], vmGroupSchema),
  ),
});

export type Deployment = z.infer<typeof deploymentSchema>;
