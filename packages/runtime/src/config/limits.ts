import { z } from 'zod';

const whole = (standard: number): z.ZodDefault<z.ZodInt> => z.int().min(1).default(standard);
const seconds = (standard: number): z.ZodDefault<z.ZodNumber> => z.number().positive().default(standard);

export const limitsSchema = z
  .strictObject({
    request_bytes: whole(4 * 1024 * 1024),
    vms_per_group: whole(2000),
    groups_per_deployment: whole(500),
    vms_per_deployment: whole(10_000),
    /** Requests that may wait for one deployment. */
    queued_requests: whole(100),
    /** Steps that one plan has with the executors at once, so that a large plan cannot fill their queue. */
    steps_in_flight: whole(64),
    step_seconds: seconds(1800),
    /** How long a step is repeated while the VIM keeps answering with a fault that may pass. */
    retry_seconds: seconds(120),
    /** A step with no outcome for this long is sent again. */
    resend_seconds: seconds(60),
    /** How long an executor waits on the VIM before it hands the step back to a timer. */
    slice_seconds: seconds(20),
    lease_seconds: seconds(10),
    vim_call_seconds: seconds(60),
    day0_bytes: whole(1024 * 1024),
    day0_seconds: seconds(15),
    /** Entries of the event log; a request's Result counts as one. */
    log_entries: whole(100_000),
    result_seconds: seconds(24 * 3600),
    revisions: whole(100),
    /** NETCONF: how long an edit may wait to be accepted. */
    start_seconds: seconds(30),
    failed_logins: whole(10),
    sessions: whole(256),
    xpath_ms: whole(2000),
  })
  .prefault({});
export type Limits = z.infer<typeof limitsSchema>;
