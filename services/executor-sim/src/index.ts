import { type Driver, VimError, VimHttp } from '@refit/executor';
import { type Connector, type Host, SetupError } from '@refit/runtime';
import { simDriver } from './driver.ts';

export type { Transport } from './api.ts';
export { simDriver };

export function createDriver(host: Host, connector: Connector): Driver {
  const { REFIT_SIM_PORT, REFIT_SIM_URL: base = `http://127.0.0.1:${REFIT_SIM_PORT}` } = host.settings;
  if (!/^https?:\/\//i.test(base) || !URL.canParse(base))
    throw new SetupError(
      "REFIT_SIM_URL is wrong. Set it to the simulator's address, such as http://127.0.0.1:8090.",
    );
  const url = `${base.replace(/\/+$/, '')}/call`;
  const http = new VimHttp(host, { id: connector.id });

  const driver = simDriver(connector, async (call) => {
    const name = call.call.replace('_', ' ');
    const headers = { 'content-type': 'application/json' };
    const { status, text } = await http.send({
      name,
      method: 'POST',
      url,
      headers,
      body: JSON.stringify(call),
    });
    try {
      if (status === 200) return JSON.parse(text);
    } catch {
      // Whatever answered is no simulator, which the fault below says.
    }
    throw new VimError(
      `${new URL(url).origin} gave no simulator's answer to "${name}" (HTTP ${status}). Check REFIT_SIM_URL.`,
      {
        transient: status >= 500,
      },
    );
  });
  return { ...driver, close: () => http.close() };
}
