\name{ask}
\alias{ask}
\alias{tell}
\alias{renew}
\title{Ask and tell by hand}
\description{
Lease tasks, tell their results, and extend their leases every third of \code{lease_seconds}.
}
\usage{
ask(study, max_tasks = NULL, max_replications = NULL, max_total_replications = NULL,
    wait_seconds = 0, worker = NULL, only_evaluations = NULL, by_hand = NULL)
tell(study, task, outcomes, seeds = task$seeds)
renew(study, tasks)
}
\arguments{
\item{study}{From \code{\link{create_study}}.}
\item{max_tasks}{The most tasks to lease. If \code{NULL}, one.}
\item{max_replications, max_total_replications}{The most replications in each task, and in all.}
\item{wait_seconds}{How long to wait for a task, up to 300.}
\item{worker}{A name to keep with the results. If \code{NULL}, the host and process id.}
\item{only_evaluations}{\code{TRUE} for only the replications that \code{\link{evaluate}} asked for.}
\item{by_hand}{\code{TRUE} for leases that never expire, as for a bench test.}
\item{task, tasks}{One task from \code{ask}, or a list of them.}
\item{outcomes}{A list or vector with an outcome for each seed: what a simulator returns to
  \code{\link{work}}, or a condition such as \code{simpleError("why")} for a failure.}
\item{seeds}{The seeds that are told, if not all of the task's.}
}
\value{
\code{ask} returns a list of tasks, each with an \code{id}, a \code{point}, \code{seeds} and
\code{lease_seconds}. No task in a running study means ask again.

\code{tell} invisibly returns the counts \code{accepted}, \code{duplicates} and \code{conflicts}, and
the study's \code{state}.

\code{renew} returns the ids of the tasks that are no longer wanted.
}
