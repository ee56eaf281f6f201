import { ownRabbit, ownRedis, type Server } from './servers.ts';

/** Starts the servers that a run shares, unless their URLs are given. Test files inherit the variables. */
export default async function setup() {
  const started: Server[] = [];
  const teardown = async () => {
    await Promise.all(started.map((server) => server.dispose()));
  };
  const wanted = { REFIT_TEST_REDIS_URL: ownRedis, REFIT_TEST_AMQP_URL: ownRabbit };
  try {
    for (const [variable, start] of Object.entries(wanted)) {
      if (process.env[variable]) continue;
      const server = await start();
      started.push(server);
      process.env[variable] = server.url;
    }
  } catch (err) {
    await teardown();
    throw err;
  }
  return teardown;
}
