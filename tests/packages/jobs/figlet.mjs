import figlet from "figlet";
console.log(await figlet.text("Hi", { font: "Ghost" }));
