export { isBrokerNamed } from './broker-rules.ts';
export * from './bus.ts';
export * from './json-messages.ts';
export { MemoryBroker } from './memory/broker.ts';
export { MemoryBus } from './memory/bus.ts';
export { listParked, type Parked, park, resendParked } from './parked.ts';
export { connectRabbit, type RabbitOptions } from './rabbit/bus.ts';
