# Writes the R files of test_formats.py. Run it in this folder: Rscript regenerate.R
counts <- matrix(c(3L, 0L, 7L, 1L, 12L, 15L, 9L, 30L, 0L, 2L, 0L, 5L), 4,
                 dimnames = list(paste0("s", 1:4), c("alba", "brix", "cöra")))
frame <- data.frame(counts, batch = factor(c(10, 20, 10, 30)), day = as.Date("2024-05-01") + 0:3)
saveRDS(frame, "frame.rds")
saveRDS(counts, "matrix.rds", compress = "xz", version = 2)
saveRDS(Matrix::Matrix(t(counts), sparse = TRUE), "sparse.rds", compress = "bzip2")
survey <- list(fauna = as.table(counts), note = "ponds", fit = function(x) x)
gaps <- replace(as.data.frame(counts), cbind(2, 1), NA)
save(survey, gaps, file = "several.rda")
saveRDS(setClass("Seurat", representation(project = "character"))(project = "a"), "object.rds")
saveRDS(data.frame(a = 1:2e9, b = 1:2e9), "huge.rds")
