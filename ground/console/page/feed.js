// The socket to the console. The page asks for each frame, so none can be waiting in a queue.

const RETRY_MS = 500;

export class Feed {
  /** The time to show, or null for the present. */
  t = null;
  #socket;
  #onFrame;
  #askedAt = null;
  #askedFor;
  #frame = null;
  #madeAt = -Infinity;

  constructor(onFrame) {
    this.#onFrame = onFrame;
    this.#connect();
  }

  /** Seconds since what is shown of a vehicle was true, counting every delay on the way. */
  ageOf(vehicle) {
    return (vehicle?.age ?? Infinity) + this.#elapsed;
  }

  get #elapsed() {
    return (performance.now() - this.#madeAt) / 1000;
  }

  get connected() {
    return this.#socket.readyState === WebSocket.OPEN;
  }

  show(t) {
    this.t = t;
    this.#ask();
  }

  /** Whether it could be sent. It is dated, so that the flight can refuse it if it is held up. */
  order(name, args = {}, to = null) {
    if (!this.connected) return false;
    const given = this.#frame?.now === undefined ? null : this.#frame.now + this.#elapsed;
    this.#socket.send(JSON.stringify({ type: "order", name, args, given, to }));
    return true;
  }

  #connect() {
    this.#socket = new WebSocket(`${location.origin.replace("http", "ws")}/api/frames`);
    this.#askedAt = null;
    this.#socket.onopen = () => this.#ask();
    this.#socket.onclose = () => setTimeout(() => this.#connect(), RETRY_MS);
    this.#socket.onmessage = ({ data }) => this.#take(JSON.parse(data));
  }

  #ask() {
    if (!this.connected || this.#askedAt !== null) return;
    [this.#askedAt, this.#askedFor] = [performance.now(), this.t];
    const known = { after: this.#frame?.serial ?? 0, plan: this.#frame?.plan?.t ?? null };
    this.#socket.send(JSON.stringify({ type: "want", t: this.t, ...known }));
  }

  #take(frame) {
    if (frame.plan === "same") frame.plan = this.#frame.plan;
    this.#frame = frame;
    this.#madeAt = this.#askedAt + frame.waited * 1000;
    this.#askedAt = null;
    if (this.t === null || this.t !== this.#askedFor) this.#ask();
    this.#onFrame(frame);
  }
}
