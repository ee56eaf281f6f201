import { z } from 'zod';

const count = (byDefault: number): z.ZodDefault<z.ZodInt> => z.int().min(1).default(byDefault);
const seconds = (byDefault: number): z.ZodDefault<z.ZodNumber> => z.number().positive().default(byDefault);

export const limitsSchema = z
  .strictObject({
    request_bytes: count(4 * 1024 * 1024),
    deployments_per_request: count(1000),
    vms_per_group: count(2000),
    groups_per_deployment: count(500),
    vms_per_deployment: count(10_000),
    /** Requests that may wait for one deployment. */
    queued_requests: count(100),
    /** Steps that one plan has with the executors at once, so that a large plan cannot fill their queue. */
    steps_in_flight: count(64),
    step_seconds: seconds(1800),
    /** How long a step is retried while the VIM keeps answering with a transient error. */
    retry_seconds: seconds(120),
    /** A step with no outcome for this long is sent again. */
    resend_seconds: seconds(60),
    /** How long an executor waits on the VIM before it reports the step as pending, to be sent again later. */
    slice_seconds: seconds(20),
    /** Automatic recoveries of one VM, or failed and reversed scalings of one group, after which Refit gives up. */
    automatic_tries: count(5),
    /** The time within which those tries are counted. */
    automatic_window_seconds: seconds(3600),
    /** The pause before the second try. It doubles with each further one. */
    automatic_backoff_seconds: seconds(2),
    /** Scripts that one monitor, or one executor, runs at once. A tenant gets half of them at most. */
    scripts_at_once: count(32),
    /** The longest that a lifecycle action may ask for with `wait_max_timeout`. */
    action_seconds: seconds(3600),
    lease_seconds: seconds(10),
    vim_call_seconds: seconds(60),
    day0_bytes: count(1024 * 1024),
    day0_seconds: seconds(15),
    /** Entries of the event log; a request's Result counts as one. */
    log_entries: count(100_000),
    /** How long the event log may grow while a notifier or a webhook is behind. */
    unsent_entries: count(500_000),
    result_seconds: seconds(24 * 3600),
    revisions: count(100),
    /** A deployment's oldest revisions go early while all its large texts and configurations come to more than this. */
    history_bytes: count(64 * 1024 * 1024),
    /** NETCONF: how long an edit may wait to be accepted. */
    start_seconds: seconds(30),
    failed_logins: count(10),
    sessions: count(256),
    xpath_ms: count(2000),
  })
  .prefault({});
export type Limits = z.infer<typeof limitsSchema>;
