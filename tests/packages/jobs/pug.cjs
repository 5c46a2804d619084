console.log(require("pug").render("ul\n  each n in [1, 2]\n    li= n"));
