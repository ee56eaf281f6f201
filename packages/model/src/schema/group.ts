import { z } from 'zod';
import {
  about,
  container,
  count,
  inert,
  list,
  name,
  reference,
  refused,
  text,
  withTraits,
} from '../nodes.ts';
import { extensions, locator, locators } from './common.ts';
import { day0Schema } from './day0.ts';
import { interfaceSchema } from './interfaces.ts';
import { lifecyclePolicies } from './lifecycle.ts';
import { kpiData, recoveryPolicy, rules } from './monitoring.ts';
import { groupPlacement } from './placement.ts';
import { scaling } from './scaling.ts';
import { volumes } from './volumes.ts';

const groupProperty = container({
  prop_key: about("The property's name.", name),
  prop_value: about("The property's value.", text.optional()),
});

const vnc = container({
  password: about(
    'Only an empty one is accepted.',
    inert(withTraits(text.max(0, 'must be empty: the VIM controls who may use a console'), { secret: true })),
  ),
});

export const vmGroupSchema = container({
  name: about("The group's name.", name),
  vim_vm_name: about(
    "The first VM's name on the VIM. For the later ones, `_1`, `_2` and so on are added.",
    name.optional(),
    { otherwise: "The deployment's name, the group's name, the VM's number and a UUID" },
  ),
  locator: about("Which VIM and project the group's VMs are made in.", locator.optional()),
  locators: about("Where on vCenter the group's VMs are made.", locators.optional(), {
    otherwise: "The deployment's `locators`",
  }),
  image: about(
    'The name or id of an image that exists on the VIM. On VMware it is a template.',
    reference.optional(),
    { otherwise: 'A volume with `boot_index` 0 is required' },
  ),
  flavor: about(
    "The name or id of a flavor that exists on OpenStack, where it is required. On vCenter it is one of the `flavors` in the VIM's settings.",
    reference.optional(),
    { otherwise: "On VMware, the template's size" },
  ),
  vm_flavor: refused('Refit does not create flavors. Create one on the VIM, and give its name as flavor'),
  disk: refused('Refit does not upload images. Upload this one to the VIM, and give its name as image'),
  software_version: about(
    'A label for the software that the VMs run. If the group has lifecycle actions for it, a change runs them on each VM in turn.',
    name.optional(),
  ),
  bootup_time: about(
    'How long a new VM may take to come alive before it counts as failed. With -1, the VMs count as alive at once and are never monitored.',
    z.int().min(-1).optional(),
    { default: 600, unit: 'seconds' },
  ),
  reboot_time: about('How long a rebooted VM may take to come alive.', count.optional(), {
    unit: 'seconds',
    otherwise: '`bootup_time`',
  }),
  recovery_wait_time: about(
    'How long Refit waits for a failed VM to come back by itself before it recovers it.',
    count.optional(),
    { default: 0, unit: 'seconds' },
  ),
  startup_order: about(
    "The group's VMs are made only once those of every group with a lower number are alive.",
    count.optional(),
    { otherwise: 'The group neither waits nor is waited for' },
  ),
  recovery_policy: about(
    'How a failed VM is recovered, when a rule asks for that with `recover autohealing`.',
    recoveryPolicy.optional(),
  ),
  interfaces: about(
    'The network interfaces that each VM has.',
    container({
      interface: about(
        'An interface. On OpenStack it is a port, which Refit creates for each VM.',
        list(['nicid'], interfaceSchema),
      ),
    }).optional(),
  ),
  volumes: about(
    'On OpenStack, the Cinder volumes that each VM has. On VMware, where the VMs are stored.',
    volumes.optional(),
  ),
  placement: about(
    "Which hosts the group's VMs run on. On OpenStack, affinity and anti-affinity become a server group, and a VM can be in only one.",
    list(['type'], groupPlacement),
  ),
  scaling: about('How many VMs the group has, and the addresses that they take.', scaling.optional()),
  kpi_data: about('What is polled on each VM.', kpiData.optional(), {
    otherwise: 'A VM counts as alive once the VIM says that it runs',
  }),
  rules: about('What Refit does when a KPI starts or stops holding.', rules.optional()),
  config_data: about(
    'The day-0 configuration: text that each VM is given when it is made.',
    container({
      configuration: about('One file of day-0 text.', list(['dst'], day0Schema)),
    }).optional(),
  ),
  policies: about("The group's lifecycle policies.", container({ policy: lifecyclePolicies }).optional()),
  vnc: about('The console settings that clients of NFVIS send. They must be empty.', vnc.optional()),
  properties: about(
    "ESC's named values for the group.",
    inert(container({ property: about('A named value.', list(['prop_key'], groupProperty)) })),
  ),
  port_forwarding: about(
    "ESC's forwarding of ports from a host to the VMs.",
    inert(container({ file: about('The file that lists the ports.', reference.optional()) })),
  ),
  shared_ip: refused(
    "Refit does not reserve shared addresses. List the address under the interface's allowed_address_pairs",
  ),
  trunks: refused('Refit does not create trunks. Give each network an interface of its own'),
  misc: refused("Refit does not add a watchdog. Set hw:watchdog_action on the VIM's flavor"),
  extensions: about('Named values of your own, which are stored with the group.', extensions.optional()),
});

export type VmGroup = z.infer<typeof vmGroupSchema>;
