import { z } from 'zod';
import { canonicalAction, canonicalMetric } from '../canonical.ts';
import { about, container, count, flag, leafList, list, name, text, withTraits } from '../nodes.ts';
import { nicid, secretProperties } from './common.ts';

const collector = container({
  type: about(
    "The collector's name: `ICMPPing`, `TCP`, `HTTP`, `PowerState`, `CPU`, `Memory`, `Push`, or one under `collectors` in Refit's configuration file. The first four give 100 if the VM is up and 0 if it is not.",
    withTraits(name, { canonical: canonicalMetric }),
  ),
  nicid: about('The interface whose address is probed.', nicid.optional(), {
    otherwise: "The VM's first interface",
  }),
  poll_frequency: about('The time between two polls, in `polling_unit`.', z.int().min(1).optional(), {
    default: 10,
  }),
  polling_unit: about('The unit of `poll_frequency`.', z.enum(['seconds', 'minutes']).optional(), {
    default: 'seconds',
  }),
  continuous_alarm: about(
    "Whether the KPI's rules act at every poll. Otherwise they act only when it starts or stops holding.",
    flag.optional(),
    { default: false },
  ),
  properties: about(
    'Values for a script collector, which gets them as word pairs. They are never shown in a plan, an event or a log.',
    secretProperties.optional(),
  ),
});

export const kpiSchema = container({
  event_name: about("The KPI's name, by which a rule refers to it, such as `VM_ALIVE`.", name),
  metric_value: about('The threshold that the collected value is compared with.', text),
  metric_cond: about(
    'The KPI holds when the collected value is greater than (`GT`), less than (`LT`), equal to (`EQ`), at least (`GE`) or at most (`LE`) the threshold.',
    z.enum(['GT', 'LT', 'EQ', 'GE', 'LE']),
  ),
  metric_type: about(
    '`STRING` compares the values as text. Every other type compares them as numbers.',
    z.enum(['INT8', 'INT16', 'INT32', 'UINT8', 'UINT16', 'UINT32', 'FLOAT', 'DOUBLE', 'STRING']).optional(),
    { otherwise: 'As numbers' },
  ),
  metric_occurrences_true: about(
    'How many polls in a row must meet the condition before the KPI holds.',
    z.int().min(1).optional(),
    { default: 1, unit: 'polls' },
  ),
  metric_occurrences_false: about(
    'How many polls in a row must miss the condition before the KPI stops holding.',
    z.int().min(1).optional(),
    { default: 1, unit: 'polls' },
  ),
  metric_collector: about('How the value is collected.', collector),
});

export const kpiData = container({
  enabled: about("Whether the group's KPIs are polled.", flag.optional(), { default: true }),
  kpi: about(
    'A key performance indicator: a value that is polled on each VM, and a condition on it.',
    list(['event_name'], kpiSchema),
  ),
});

/** An action is stored as `TRUE|FALSE|ALWAYS name`: unquoted, single spaces, the name in lower case. */
const action = withTraits(
  name.regex(/^(TRUE|FALSE|ALWAYS) .+$/, 'must be TRUE, FALSE or ALWAYS and then a name, as in "ALWAYS log"'),
  // ESC's guide turns recovery off by sending the rule with the one action in place of the other.
  { canonical: canonicalAction, displaces: { value: 'FALSE log', former: 'FALSE recover autohealing' } },
);

const rule = container({
  event_name: about('The `event_name` of the KPI.', name),
  action: about(
    'When to act (`TRUE` if the KPI holds, `FALSE` if it does not, or `ALWAYS`), and then what to do. `TRUE servicebooted.sh` makes this the KPI that says whether a VM is alive. `recover autohealing` recovers the VM, `servicescaleup.sh` adds a VM, `servicescaledown.sh` removes one, and `log` writes to the log. These are fixed names, not files.',
    leafList(action),
  ),
});

const ruleSet = container({ rule: about('The actions for one KPI.', list(['event_name'], rule)) });

export const rules = container({
  admin_rules: about('A set of rules.', ruleSet.optional()),
  user_rules: about('A second set of rules, which Refit treats like `admin_rules`.', ruleSet.optional()),
});

export const recoveryPolicy = container({
  recovery_type: about(
    '`AUTO` recovers a failed VM. `MANUAL` sends `VM_MANUAL_RECOVERY_NEEDED` and waits for `refit recover`.',
    z.enum(['AUTO', 'MANUAL']).optional(),
    { default: 'AUTO' },
  ),
  action_on_recovery: about(
    'What a recovery tries. A redeploy deletes the VM and makes it again, with the same addresses and a new disk.',
    z.enum(['REBOOT_THEN_REDEPLOY', 'REBOOT_ONLY', 'REDEPLOY_ONLY']).optional(),
    { default: 'REBOOT_THEN_REDEPLOY' },
  ),
  max_retries: about(
    'How many redeploys a recovery tries, or with `REBOOT_ONLY` how many reboots. It always tries at least one.',
    count.optional(),
    { default: 3 },
  ),
});

export type Kpi = z.infer<typeof kpiSchema>;
