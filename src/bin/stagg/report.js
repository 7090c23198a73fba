// Sorts and filters the nests. They come in the order of their time.
const [list, form] = ["main", "form"].map((tag) => document.querySelector(tag));
const nests = [...list.children].map((card, rank) => ({card, rank, text: card.textContent.toLowerCase(), ...card.dataset}));
const orders = {
    rank: () => 0,
    calls: (a, b) => b.calls - a.calls,
    place: (a, b) => a.place - b.place,
    function: (a, b) => a.function.localeCompare(b.function),
};

function update() {
    const [find, status, reason, order] = ["find", "status", "reason", "order"].map((id) => form[id].value);
    const words = find.toLowerCase().split(/\s+/);
    const matches = (nest) => words.every((word) => nest.text.includes(word)) && (!status || nest.status === status) &&
                              (!reason || nest.reason === reason);
    const shown = nests.filter(matches).sort((a, b) => orders[order](a, b) || a.rank - b.rank);
    list.replaceChildren(...shown.map((nest) => nest.card));
    form.shown.value = `${shown.length} of ${nests.length} nests`;
}

form.addEventListener("input", update);
form.addEventListener("submit", (event) => event.preventDefault());
// A browser restores the controls of a page that is opened again.
window.addEventListener("pageshow", update);
