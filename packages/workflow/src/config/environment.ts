import type { VimType } from '@refit/messages';

/** The part of the operator's configuration that decisions depend on. */
export interface Environment {
  /** A new deployment's groups go to the first, unless they name another. */
  readonly vims: readonly { readonly id: string; readonly type: VimType; readonly simulated: boolean }[];
  readonly collectors: Readonly<Record<string, { readonly probe: string; readonly measures?: boolean }>>;
  readonly allow: { readonly script_folders: readonly string[]; readonly callbacks: readonly string[] };
  readonly limits: {
    readonly vms_per_group: number;
    readonly groups_per_deployment: number;
    readonly vms_per_deployment: number;
    readonly day0_bytes: number;
    readonly queued_requests: number;
    readonly steps_in_flight: number;
    readonly step_seconds: number;
    readonly action_seconds: number;
    readonly retry_seconds: number;
    readonly resend_seconds: number;
    readonly automatic_tries: number;
    readonly automatic_window_seconds: number;
    readonly automatic_backoff_seconds: number;
  };
}
