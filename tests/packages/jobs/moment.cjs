const moment = require("moment");
console.log(moment.utc(0).locale("fr").format("LL"));
