// Builds the page from its data, whose form is that of Report in report.hpp.

function drawTable(rows, hasHeader) {
  const drawRow = (row, i) => html('tr', {}, ...row.map((cell) => html(hasHeader && i === 0 ? 'th' : 'td', {}, cell)));
  return html('div', {class: rows[0].length > 3 ? 'card wide' : 'card'}, html('table', {}, ...rows.map(drawRow)));
}

function drawPicture({title, url}) {
  const image = html('img', {src: url, alt: title});
  const figure = html('figure', {class: 'card'}, html('figcaption', {}, title), image);
  image.addEventListener('load', () => figure.classList.toggle('wide', image.naturalWidth > 2 * image.naturalHeight));
  return figure;
}

function drawSection(section) {
  const cards = [
    section.boxes.length > 0 && drawGraph(section.boxes, section.arrows),
    section.table.length > 0 && drawTable(section.table, section.tableHasHeader),
    ...section.charts.map(drawChart),
    ...section.pictures.map(drawPicture),
    section.list.length > 0 && html('ul', {class: 'card wide'}, ...section.list.map((item) => html('li', {}, item))),
    section.code && html('pre', {class: 'card wide'}, section.code),
  ].filter(Boolean);
  if (cards.length === 0) return '';
  return html('section', {}, html('h2', {}, section.title), section.note && html('p', {}, section.note),
      html('div', {class: 'cards'}, ...cards));
}

const report = JSON.parse(document.getElementById('data').textContent);
document.title = report.title;
document.body.append(html('h1', {}, report.title),
    report.verdict && html('p', {class: report.isGood ? 'alert good' : 'alert'}, report.verdict),
    html('p', {}, report.subtitle),
    report.alert && html('p', {class: 'alert'}, report.alert), ...report.sections.map(drawSection), tip);
