// The alarm tone. A browser keeps a page silent until someone has pressed something on it.

const button = document.getElementById("sound");
const audio = new AudioContext();
const showButton = () => (button.hidden = audio.state === "running");
let lastAt = 0;

audio.addEventListener("statechange", showButton);
setTimeout(showButton, 300);
for (const gesture of ["click", "keyup"]) document.addEventListener(gesture, () => audio.resume());

export function soundAlarm() {
  if (audio.state !== "running" || Date.now() - lastAt < 5000) return;
  lastAt = Date.now();
  [880, 660, 880].forEach((frequency, n) => {
    const tone = new OscillatorNode(audio, { frequency });
    tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
    tone.start(audio.currentTime + n * 0.22);
    tone.stop(audio.currentTime + n * 0.22 + 0.18);
  });
}
