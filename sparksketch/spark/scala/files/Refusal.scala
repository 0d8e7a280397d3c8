package sparksketch.files

/** Why a file is not read. The brackets let Python find the message inside Spark's own text. */
final class Refusal(message: String)
    extends RuntimeException(s"<sparksketch>$message</sparksketch>")

object Refusal {
  def shown(path: String): String = path.replaceFirst("^file:/+", "/")
}
