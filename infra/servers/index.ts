export { findRabbit, type Rabbit, type RabbitOptions, startRabbit, startRabbitCluster } from './rabbit.ts';
export { findRedis, type SentinelOptions, startRedis, startReplica, startSentinel } from './redis.ts';
export { findCommand, freePort, type Server, type ServerOptions, type TlsFiles } from './server.ts';
