import { z } from 'zod';
import { about, container, count, flag, list, name, reference, refused, text, withTraits } from './nodes.ts';
import { fileLocators } from './schema/day0.ts';
import { registeredService } from './schema/deployment.ts';
import { deploymentSchema } from './schema.ts';

function outOfScope(things: string, place: string): z.ZodOptional<z.ZodNever> {
  return refused(
    `Managing ${things} is out of scope for Refit. Create them on the VIM, leave this element out, and give each one's name as ${place}`,
  );
}

const otherNetworks = outOfScope('networks outside a deployment', "an interface's network");
const otherVolumes = outOfScope('volumes outside a vm_group', "a vm_group's volume");

const storedFlag = about(
  'It is stored and returned with a tenant that was created, and has no effect: Refit makes no project on the VIM.',
  flag.optional(),
);

/** What is stored of a tenant itself. */
export const tenantSchema = container({
  name: about("The tenant's name. It need not be the name of a project on the VIM.", name),
  description: about('Any text about the tenant.', text.max(1024).optional()),
  managed_resource: storedFlag,
  vim_mapping: storedFlag,
});
export type Tenant = z.infer<typeof tenantSchema>;

const tenant = tenantSchema.extend({
  networks: otherNetworks,
  volumes: otherVolumes,
  services: registeredService,
  deployments: about(
    "The tenant's deployments.",
    container({
      deployment: about(
        'A set of VMs and networks that is deployed, updated and undeployed as one. It is also called a service.',
        list(['name'], deploymentSchema),
      ),
    }).optional(),
  ),
});

/** The part of the model above the deployments. */
export const datamodelSchema = container({
  version: about('Accepted for the sake of files written for ESC, and ignored.', text.optional()),
  tenants: about(
    'The tenants that the document describes.',
    container({
      tenant: about(
        'A name under which deployments are grouped, and by which access to them is granted. It does not have to be created first. It is created by sending it without deployments, or with a `description`.',
        list(['name'], tenant),
      ),
    }).optional(),
  ),
  images: outOfScope('images', "a vm_group's image"),
  flavors: outOfScope('flavors', "a vm_group's flavor"),
  networks: otherNetworks,
  volumes: otherVolumes,
  services: registeredService,
  file_servers: fileLocators,
  opdata: refused('Operational data is read-only. Leave it out'),
});

const actionType = z.enum(['STOP', 'START', 'REBOOT', 'DISABLE_MONITOR', 'ENABLE_MONITOR', 'RECOVER']);
export type Action = z.infer<typeof actionType>;

/** The inputs of ESC's RPCs. */
export const escActions = {
  serviceAction: container({
    actionType,
    tenantName: name,
    serviceName: text.optional(),
    serviceVersion: text.optional(),
    depName: name,
  }),
  vmAction: container({ actionType, vmName: reference, force: flag.optional() }),
  recoveryVmAction: container({ actionType: z.enum(['DO']), vmName: reference }),
};

export const refitActions = {
  cancel: container({ requestId: reference }),
  retry: container({ requestId: reference }),
  revert: container({ tenantName: name, depName: name, revision: count }),
  drift: container({ tenantName: name, depName: name, repair: flag.optional() }),
};

const otherDatastore = refused('The only datastore is running. Name that one');

/** ESC's REST API takes these as a whole body. */
const { images, flavors } = datamodelSchema.shape;
const refusedAtTop = {
  images,
  image: images,
  flavors,
  flavor: flavors,
  services: registeredService,
  service_definition: registeredService,
};

/** Whatever may stand at the top of a request, or inside `rpc`, `edit-config` or `config`. */
export const requestSchema = container({
  esc_datamodel: datamodelSchema,
  deployment: list(['name'], deploymentSchema),
  esc_system_config: refused(
    "Managing VIM connectors by request is out of scope for Refit. List them under vims in Refit's configuration file",
  ),
  ...refusedAtTop,
  ...escActions,
  ...refitActions,
  target: withTraits(
    container({
      running: container({}),
      candidate: otherDatastore,
      startup: otherDatastore,
      url: otherDatastore,
    }),
    { aliases: ['source'] },
  ),
  'default-operation': z.enum(['merge', 'replace', 'none']),
  'test-option': z.enum(['test-then-set', 'set', 'test-only']),
  'error-option': z.enum(['stop-on-error', 'continue-on-error', 'rollback-on-error']),
  url: refused('Refit does not fetch edits. Send the edit inside config'),
});
