// A proxy that changes nothing. Start a script of your own from it.
export default {
  matches: [(_message, _direction) => true],
  actions: [(query, _verdict, { send }) => send(query)],
};
