# Designs a two-arm trial with one interim look, for a drug that may or may not work. More patients
# give more power, and an early stop saves those who are not needed.

library(meshpoll)

trials <- 300 # in each replication
control_rate <- 0.30
drug_rates <- c(0.30, 0.40, 0.50) # of response, thought equally likely
approval_value <- 100 # in millions, as is the next
patient_cost <- 0.04
level <- 0.025 # one-sided, shared between the looks by Bonferroni's rule

z_score <- function(drug, control, per_arm) {
  pooled <- (drug + control) / (2 * per_arm)
  ifelse(drug == control, 0, (drug - control) / sqrt(2 * per_arm * pooled * (1 - pooled)))
}

# The mean net value of a trial.
simulate <- function(design, seed) {
  set.seed(seed)
  drug_rate <- sample(drug_rates, trials, replace = TRUE)
  first <- round(design$per_arm * design$interim_share)
  drug <- rbinom(trials, first, drug_rate)
  control <- rbinom(trials, first, control_rate)
  interim <- z_score(drug, control, first)

  early_level <- if (design$early_success) 0.005 else 0
  won_early <- interim > qnorm(1 - early_level)
  goes_on <- !won_early & interim >= design$futility_z

  drug <- drug + rbinom(trials, design$per_arm - first, drug_rate)
  control <- control + rbinom(trials, design$per_arm - first, control_rate)
  won_late <- goes_on & z_score(drug, control, design$per_arm) > qnorm(1 - level + early_level)

  useful <- (won_early | won_late) & drug_rate > control_rate
  patients <- 2 * ifelse(goes_on, design$per_arm, first)
  mean(approval_value * useful - patient_cost * patients)
}

client <- connect(commandArgs(trailingOnly = TRUE)[1])
study <- create_study(client, list(
  name = "trial-design",
  variables = list(
    list(name = "per_arm", type = "integer", low = 20, high = 600, start = 40),
    list(name = "interim_share", low = 0.2, high = 0.8, step = 0.05),
    list(name = "futility_z", low = -1, high = 1.5, step = 0.1, start = -1),
    list(name = "early_success", type = "choice", values = c(FALSE, TRUE))
  ),
  objectives = list(list(name = "net_value", goal = "maximize")),
  budget = list(replications = 300)
))
answer <- work(study, simulate)
if (!isTRUE(answer$best$confirmed)) stop("the study has no confirmed answer: ", answer$message)

print(answer$best$point)
net <- answer$best$estimates$net_value
cat(sprintf("net_value: %.1f million (95%% interval %.1f to %.1f)\n", net$value, net$low, net$high))
cat(sprintf("That is %.1f above the start.\n", answer$gain$value))
